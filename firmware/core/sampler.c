#include "parts.h"

#define STANDBY_RATE_MHZ 25000u
#define SLEEP_RATE_MHZ 2000u
#define PRE_TRIGGER_SAMPLES 25u
#define LOG_AFTER_US 750000u /* with the poll period, bounds what a power cut takes to 1 s */
#define LONGEST_DELAY_US 60000000u
#define HALT_AT_FREE_SECTORS 2u /* enough for the unfinished block at its least compressible */
#define RESUME_AT_FREE_SECTORS 4u

static bool retaining(sole_t *sole) {
    return catalog_running(&sole->catalog) && sole->sampler.options & OPTION_RETAIN;
}

/* ---- The unfinished block ---- */

static void offer_live(sole_t *sole) {
    sampler_t *sampler = &sole->sampler;
    const block_t *block = &sampler->block;
    if (sampler->offered < block->count) {
        link_send_live(sole, block_after(block, sampler->offered),
                       sampler->values + sampler->offered * block_width(block));
        sampler->offered = block->count;
    }
}

void sampler_flush(sole_t *sole) {
    sampler_t *sampler = &sole->sampler;
    block_t *block = &sampler->block;
    if (!block->count || sampler->provisional) {
        return;
    }
    offer_live(sole);
    if (retaining(sole) && !log_append(&sole->log, *block, sampler->values)) {
        sole->faults |= FAULT_FLASH;
    }
    block->position += block->count;
    recording_t *recording = catalog_running(&sole->catalog);
    if (recording) {
        recording->samples += block->count;
        recording->end_position = block->position;
        recording->pause = PAUSE_NONE;
    }
    block->count = 0;
    sampler->offered = 0;
    uint32_t boot_id = (uint32_t)(block->position >> BOOT_ID_SHIFT);
    if (boot_id != sole->catalog.boot_id) { /* the index has wrapped into it */
        sole->catalog.boot_id = boot_id;
        sole_save(sole);
    }
}

static void close_block(sole_t *sole) {
    sampler_flush(sole);
    sole->sampler.block.count = 0;
    sole->sampler.provisional = false;
}

static uint64_t distance_us(uint64_t a, uint64_t b) {
    return a > b ? a - b : b - a;
}

static void make_room(sole_t *sole, uint8_t channels, uint64_t time) {
    sampler_t *sampler = &sole->sampler;
    block_t *block = &sampler->block;
    if (!block->count) {
        return;
    }
    unsigned width = block_width(block);
    unsigned most = MIN(SAMPLER_VALUES / width, BLOCK_MAX_SAMPLES);
    uint64_t tolerance_us = 1000000000u / block->rate_mhz / 8;
    if (channels != block->channels ||
        distance_us(time, block_time_of(block, block->count)) > tolerance_us) {
        close_block(sole);
    } else if (!sampler->provisional && block->count >= most) {
        sampler_flush(sole);
    } else if (sampler->provisional && block->count >= MIN(most, PRE_TRIGGER_SAMPLES)) {
        block->time = block_time_of(block, 1);
        block->count--;
        memmove(sampler->values, sampler->values + width, block->count * width * sizeof(uint16_t));
    }
}

static void add_sample(sole_t *sole, const hal_sample_t *sample, uint64_t time) {
    sampler_t *sampler = &sole->sampler;
    block_t *block = &sampler->block;
    uint32_t period_us = 1000000000u / sampler->sensor_rate_mhz;
    make_room(sole, sample->channels, time);
    if (!block->count) {
        if (!sampler->pause && sampler->due_time && time > sampler->due_time + period_us / 2) {
            sampler->pause = PAUSE_SENSOR;
        }
        *block = (block_t){
            block->position,         time,          sampler->sensor_rate_mhz, 0, sample->channels,
            sole->board->cell_count, sampler->pause};
        sampler->provisional =
            sampler->mode == POWER_STANDBY && !(sampler->options & OPTION_KEEP_STILL);
        sampler->pause = sampler->provisional ? sampler->pause : PAUSE_NONE;
    }
    uint16_t *row = sampler->values + block->count++ * block_width(block);
    if (sample->channels & CHANNEL_PRESSURE) {
        memcpy(row, sample->pressure, block->cells * sizeof *row);
        row += block->cells;
    }
    if (sample->channels & CHANNEL_ACC) {
        memcpy(row, sample->acc, sizeof sample->acc);
        row += 3;
    }
    if (sample->channels & CHANNEL_GYRO) {
        memcpy(row, sample->gyro, sizeof sample->gyro);
    }
    sampler->due_time = time + period_us;
}

/* ---- What the sensors should be doing ---- */

static uint8_t wanted_halt(sole_t *sole) {
    const sampler_t *sampler = &sole->sampler;
    if (!sampler->active) {
        return PAUSE_NONE;
    }
    if (sole->power.exhausted) {
        return PAUSE_BATTERY;
    }
    if (!retaining(sole)) {
        return sole->link.live ? PAUSE_NONE : PAUSE_NO_LINK;
    }
    uint32_t needed =
        sampler->halt == PAUSE_FLASH_FULL ? RESUME_AT_FREE_SECTORS : HALT_AT_FREE_SECTORS + 1;
    return log_free_sectors(&sole->log) < needed ? PAUSE_FLASH_FULL : PAUSE_NONE;
}

static power_mode_t wanted_mode(const sole_t *sole, uint8_t halt) {
    const sampler_t *sampler = &sole->sampler;
    if (!sampler->active || halt) {
        return POWER_SLEEP;
    }
    return sampler->options & OPTION_ADAPTIVE ? activity_mode(&sole->activity, sole->now)
                                              : POWER_RUN;
}

uint8_t sampler_present_pause(const sole_t *sole) {
    const sampler_t *sampler = &sole->sampler;
    if (!sampler->active || sampler->halt) {
        return sampler->halt;
    }
    if (sampler->mode == POWER_SLEEP) {
        return PAUSE_NOT_WORN;
    }
    bool still = sampler->mode == POWER_STANDBY && !(sampler->options & OPTION_KEEP_STILL);
    return still ? PAUSE_STILL : PAUSE_NONE;
}

static void set_sensors(sole_t *sole) {
    sampler_t *sampler = &sole->sampler;
    uint32_t rate_mhz = sampler->mode == POWER_RUN       ? sampler->rate_mhz
                        : sampler->mode == POWER_STANDBY ? STANDBY_RATE_MHZ
                                                         : SLEEP_RATE_MHZ;
    bool gyro = sampler->mode == POWER_RUN && sampler->options & OPTION_GYRO;
    uint8_t channels = (uint8_t)(sole->board->channels & (gyro ? 0xff : ~CHANNEL_GYRO));
    if (rate_mhz != sampler->sensor_rate_mhz || channels != sampler->sensor_channels) {
        bool early = sampler->active && sampler->start_time > sole->now;
        sampler->sensor_rate_mhz = rate_mhz;
        sampler->sensor_channels = channels;
        sampler->due_time = 0;
        /* The counter is read again, as saving the catalog may have taken an erase's time. */
        uint64_t now = sole_time_of(sole, hal_counter_us(sole->hal));
        uint64_t delay_us = early && sampler->start_time > now ? sampler->start_time - now : 0;
        hal_sampling_set(sole->hal, rate_mhz, channels, (uint32_t)delay_us);
    }
}

static void follow_conditions(sole_t *sole) {
    sampler_t *sampler = &sole->sampler;
    uint8_t halt = wanted_halt(sole);
    power_mode_t mode = wanted_mode(sole, halt);
    if (halt != sampler->halt || mode != sampler->mode) {
        if (sampler->provisional && mode == POWER_RUN) { /* motion: the pre-trigger counts */
            sampler->provisional = false;
            sampler->pause = PAUSE_NONE;
        }
        close_block(sole);
        bool halt_changed = halt != sampler->halt;
        sampler->halt = halt;
        sampler->mode = mode;
        /* A gap can have several causes in turn. A fault is the one to report. */
        uint8_t pause = sampler_present_pause(sole);
        if (halt || (pause > sampler->pause && sampler->pause <= PAUSE_NOT_WORN)) {
            sampler->pause = pause;
        }
        recording_t *recording = catalog_running(&sole->catalog);
        if (recording && halt_changed) {
            /* Until a block is logged, a reset must still find why the gap began. */
            recording->pause = halt || !retaining(sole) ? halt : recording->pause;
            sole_save(sole);
        }
    }
    set_sensors(sole);
}

/* ---- Starting and stopping ---- */

static void begin(sole_t *sole, const recording_t *plan) {
    sampler_t *sampler = &sole->sampler;
    sampler->active = true;
    sampler->rate_mhz = plan->rate_mhz;
    sampler->options = plan->options;
    sampler->start_time = plan->start_time;
    sampler->pause = plan->pause;
    sampler->due_time = 0;
    activity_reset(&sole->activity, MAX(sole->now, plan->start_time));
}

static bool rate_supported(const hal_board_t *board, uint32_t rate_mhz) {
    return rate_mhz >= board->min_rate_mhz && rate_mhz <= board->max_rate_mhz;
}

static result_t refusal(sole_t *sole, const recording_t *plan) {
    if (catalog_running(&sole->catalog)) {
        return RESULT_BUSY;
    }
    bool kept = plan->id && plan->options & OPTION_RETAIN;
    if (!rate_supported(sole->board, plan->rate_mhz) || plan->options >= 2 * OPTION_KEEP_STILL ||
        (plan->options & OPTION_ADAPTIVE && !kept) ||
        plan->start_time > sole->now + LONGEST_DELAY_US) {
        return RESULT_UNSUPPORTED;
    }
    if (sole->power.exhausted) {
        return RESULT_BATTERY_LOW;
    }
    bool full = kept && log_free_sectors(&sole->log) < RESUME_AT_FREE_SECTORS;
    return full ? RESULT_FLASH_FULL : RESULT_OK;
}

result_t sampler_start(sole_t *sole, const recording_t *plan) {
    result_t result = refusal(sole, plan);
    if (result != RESULT_OK) {
        return result;
    }
    close_block(sole);
    if (plan->id) {
        recording_t *recording = catalog_add(&sole->catalog);
        if (!recording) {
            return RESULT_CATALOG_FULL;
        }
        *recording = *plan;
        recording->running = true;
        recording->first_position = recording->end_position = recording->acknowledged_position =
            sole->sampler.block.position;
        if (!sole_save(sole) && plan->options & OPTION_RETAIN) {
            catalog_remove(&sole->catalog, recording);
            return RESULT_FLASH_FAULT;
        }
        sole->link.announce = true;
    }
    begin(sole, plan);
    follow_conditions(sole);
    return RESULT_OK;
}

void sampler_stop(sole_t *sole) {
    close_block(sole);
    recording_t *recording = catalog_running(&sole->catalog);
    if (recording) {
        bool as_planned = recording->stop_time && recording->stop_time <= sole->now;
        recording->running = false;
        recording->stop_time = as_planned ? recording->stop_time : sole->now;
        recording->pause = sole->sampler.pause;
        sole_save(sole);
        sole->link.announce = true;
    }
    sole->sampler.active = false;
}

void sampler_boot(sole_t *sole) {
    sampler_t *sampler = &sole->sampler;
    sampler->mode = POWER_SLEEP;
    sampler->block.position = (uint64_t)sole->catalog.boot_id << BOOT_ID_SHIFT;
    recording_t *recording = catalog_running(&sole->catalog);
    if (!recording) {
        return;
    }
    recording->pause = recording->pause ? recording->pause : PAUSE_RESTART;
    recording->end_position = sampler->block.position;
    if (recording->stop_time && (recording->stop_time ^ sole->now) >> CLOCK_ID_SHIFT) {
        /* The clock is new. Run for what was left at the last logged sample. */
        uint64_t reached = MAX(sole->log.end_time, recording->start_time);
        bool comparable = !((reached ^ recording->stop_time) >> CLOCK_ID_SHIFT);
        reached = comparable ? reached : recording->stop_time >> CLOCK_ID_SHIFT << CLOCK_ID_SHIFT;
        recording->stop_time =
            sole->now + recording->stop_time - MIN(reached, recording->stop_time);
    }
    if (rate_supported(sole->board, recording->rate_mhz)) {
        begin(sole, recording);
    } else {
        recording->running = false;
    }
}

/* ---- The poll ---- */

static uint64_t planned_stop(sole_t *sole) {
    const recording_t *recording = catalog_running(&sole->catalog);
    return recording && recording->stop_time ? recording->stop_time : UINT64_MAX;
}

void sampler_poll(sole_t *sole) {
    sampler_t *sampler = &sole->sampler;
    const block_t *block = &sampler->block;
    hal_sample_t sample;
    /* A long queue could fill the flash, so a halt is looked for before each sample. */
    while (!wanted_halt(sole) == !sampler->halt && hal_sample_take(sole->hal, &sample)) {
        uint64_t time = sole_time_of(sole, sample.counter_us);
        sample.channels &= sampler->sensor_channels;
        uint8_t silent = sampler->sensor_channels & (uint8_t)~sample.channels;
        if (!silent) {
            sole->faults &= (uint8_t)~FAULT_SENSOR;
        } else if (silent & ~sample.starting) {
            sole->faults |= FAULT_SENSOR;
        }
        activity_observe(&sole->activity, sole->board, &sample, time);
        if (sample.channels && sampler->active && sampler->mode != POWER_SLEEP &&
            time >= sampler->start_time && time < planned_stop(sole)) {
            add_sample(sole, &sample, time);
        }
    }
    if (sole->now >= planned_stop(sole)) {
        sampler_stop(sole);
    }
    follow_conditions(sole);
    if (sampler->provisional || !block->count) {
        return;
    }
    if (sole->now >= block->time + LOG_AFTER_US) {
        sampler_flush(sole);
    } else if (sampler->offered < block->count) {
        uint64_t oldest = block_time_of(block, sampler->offered);
        if (link_wants_live(sole, sole->now - MIN(oldest, sole->now))) {
            offer_live(sole);
        }
    }
}

uint64_t sampler_offered_position(const sole_t *sole) {
    return sole->sampler.block.position + sole->sampler.offered;
}
