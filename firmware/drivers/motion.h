/* The motion channels, from whichever chips answer. A chip that is missing, silent or frozen loses
 * only its own channels, and is set up afresh once a second until it is back. */
#ifndef MOTION_H
#define MOTION_H

#include "motion_chip.h"

void motion_configure(uint32_t rate_mhz, uint8_t channels, uint64_t now_us);
/* How long the gyroscope that was last found takes to start. */
uint32_t motion_gyro_start_us(void);
/* Adds to the sample the channels that answered, and those that are starting. */
void motion_read(hal_sample_t *sample, uint64_t now_us);
/* Throws away what the chips have gathered, shortly before a delayed first sample. */
void motion_discard(void);

#endif
