/* Checked frames within the NOR flash's sectors. See docs/no-loss.md. */
#ifndef FLASH_H
#define FLASH_H

#include "frame.h"
#include "hal.h"
#include "memory_map.h"

#define FLASH_FORMAT_VERSION 1u

/* Programs a frame at `address`; false if it does not read back the same. */
bool flash_write_frame(hal_t *hal, uint32_t address, const uint8_t *frame, size_t size);
/* Reads the next intact frame from `*offset` in a sector and moves `*offset` past it.
 * False at the sector's end. */
bool flash_next_frame(hal_t *hal, uint32_t sector_address, uint32_t *offset, uint8_t *frame,
                      size_t capacity);

#endif
