#include "motion.h"

#include "bytes.h"

#include <string.h>

#define RETRY_US 1000000u
#define FROZEN_US 2000000u /* noise alone moves a live chip's counts far sooner */
#define CHIPS (sizeof chips / sizeof *chips)

static const motion_chip_t *const chips[] = {&mpu6050, &adxl346, &l3gd20};

static struct {
    bool present;
    uint8_t channels; /* 0 if it is absent or off */
    uint64_t gyro_ready_us;
} states[CHIPS];

typedef struct {
    int16_t axes[3];
    uint64_t changed_us;
} history_t;

static history_t acc_history, gyro_history;
static uint32_t wanted_rate_mhz;
static uint8_t wanted_channels;
static uint64_t retry_us;

static void configure_chip(size_t chip, uint64_t now_us) {
    uint8_t channels = wanted_channels & chips[chip]->channels;
    if (!(states[chip].channels & CHANNEL_GYRO)) {
        states[chip].gyro_ready_us = now_us + chips[chip]->gyro_start_us;
    }
    states[chip].present = chips[chip]->configure(wanted_rate_mhz, channels);
    states[chip].channels = states[chip].present ? channels : 0;
}

uint32_t motion_gyro_start_us(void) {
    uint32_t longest_us = 0;
    for (size_t chip = 0; chip < CHIPS; chip++) {
        longest_us = MAX(longest_us, states[chip].present ? chips[chip]->gyro_start_us : 0);
    }
    return longest_us;
}

void motion_configure(uint32_t rate_mhz, uint8_t channels, uint64_t now_us) {
    wanted_rate_mhz = rate_mhz;
    wanted_channels = channels & (CHANNEL_ACC | CHANNEL_GYRO);
    retry_us = now_us + RETRY_US;
    acc_history.changed_us = gyro_history.changed_us = 0;
    for (size_t chip = 0; chip < CHIPS; chip++) {
        configure_chip(chip, now_us);
    }
}

void motion_discard(void) {
    hal_sample_t unused;
    for (size_t chip = 0; chip < CHIPS; chip++) {
        if (states[chip].channels) {
            chips[chip]->read(&unused);
        }
    }
}

static bool frozen(history_t *history, const int16_t *axes, uint64_t now_us) {
    if (!history->changed_us || memcmp(history->axes, axes, sizeof history->axes)) {
        memcpy(history->axes, axes, sizeof history->axes);
        history->changed_us = now_us;
    }
    return wanted_rate_mhz > MOTION_DOZE_RATE_MHZ && now_us - history->changed_us > FROZEN_US;
}

static uint8_t read_chip(size_t chip, hal_sample_t *sample, uint64_t now_us) {
    uint8_t channels = states[chip].channels;
    if (now_us < states[chip].gyro_ready_us) {
        sample->starting |= channels & CHANNEL_GYRO;
    }
    if (!channels || !chips[chip]->read(sample)) {
        return 0;
    }
    if (channels & CHANNEL_ACC && frozen(&acc_history, sample->acc, now_us)) {
        channels &= (uint8_t)~CHANNEL_ACC;
    }
    if (channels & CHANNEL_GYRO &&
        (sample->starting & CHANNEL_GYRO || frozen(&gyro_history, sample->gyro, now_us))) {
        channels &= (uint8_t)~CHANNEL_GYRO;
    }
    return channels;
}

void motion_read(hal_sample_t *sample, uint64_t now_us) {
    for (size_t chip = 0; chip < CHIPS; chip++) {
        sample->channels |= read_chip(chip, sample, now_us);
    }
    uint8_t lacking = wanted_channels & (uint8_t)~sample->channels;
    if (!lacking || now_us < retry_us) {
        return;
    }
    retry_us = now_us + RETRY_US;
    for (size_t chip = 0; chip < CHIPS; chip++) {
        if (chips[chip]->channels & lacking) {
            states[chip].channels = 0; /* it may have lost power, so its gyroscope starts anew */
            configure_chip(chip, now_us);
        }
    }
}
