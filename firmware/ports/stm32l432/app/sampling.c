/* The alarm's interrupt reads the sensors into a queue, whatever the main loop is waiting for. */
#include "app.h"
#include "bytes.h"
#include "motion.h"
#include "pins.h"

/* With 64 cells at 200 Hz, 0.48 s: more than the longest sector erase. */
#define QUEUE_BYTES (14u * 1024u)
#define LONGEST_NAP_US 100000u
#define CONFIGURE_US 5000u
#define PORT_B 1u

typedef struct {
    uint32_t rate_mhz;
    uint8_t channels;
    uint64_t first_us;
} plan_t;

static plan_t plan;
static volatile bool plan_is_new, moved;
static uint64_t taken;
static bool warmed_up;

static uint8_t queue[QUEUE_BYTES];
static size_t sample_bytes, slots;
static volatile size_t write_slot, read_slot;

static uint64_t due_us(void) {
    /* Split, since the count times a billion would overflow within three years. */
    uint64_t rounds = taken / plan.rate_mhz, rest = taken % plan.rate_mhz;
    return plan.first_us + rounds * 1000000000u + rest * 1000000000u / plan.rate_mhz;
}

static uint32_t half_period_us(uint32_t rate_mhz) {
    return 500000000u / rate_mhz;
}

/* A full queue drops the sample, and the core reports the gap that it then finds in the times. */
static void take(uint64_t time_us) {
    static hal_sample_t sample;
    sample.counter_us = (uint32_t)time_us;
    sample.channels = sample.starting = 0;
    if (plan.channels & CHANNEL_PRESSURE) {
        bool (*read)(uint16_t *, unsigned) =
            board_pressure_kind() == PRESSURE_FSR ? fsr_read : pads_read;
        sample.channels = read(sample.pressure, hal_board(NULL)->cell_count) ? CHANNEL_PRESSURE : 0;
    }
    motion_read(&sample, time_us);
    size_t next = (write_slot + 1) % slots;
    if (next != read_slot) {
        memcpy(queue + write_slot * sample_bytes, &sample, sample_bytes);
        memory_barrier();
        write_slot = next;
    }
}

/* Returns when it is next needed. */
static uint64_t serve_plan(uint64_t now_us) {
    uint32_t half_us = half_period_us(plan.rate_mhz);
    if (!warmed_up) {
        if (now_us < plan.first_us - half_us) {
            return plan.first_us - half_us;
        }
        motion_discard();
        warmed_up = true;
    }
    while (due_us() + half_us < now_us) {
        taken++; /* too late to carry that time */
    }
    if (now_us >= due_us()) {
        take(due_us());
        taken++;
    } else if (moved && plan.rate_mhz <= MOTION_DOZE_RATE_MHZ) {
        take(now_us);
    }
    return due_us();
}

void on_alarm(void) {
    clock_alarm_taken();
    if (plan_is_new) {
        plan_is_new = warmed_up = false;
        taken = 0;
        if (hal_board(NULL)->channels & (CHANNEL_ACC | CHANNEL_GYRO)) {
            motion_configure(plan.rate_mhz, plan.rate_mhz ? plan.channels : 0, clock_us());
        }
    }
    uint64_t now_us = clock_us(), next_us = now_us + LONGEST_NAP_US;
    uint64_t sample_us = plan.rate_mhz ? serve_plan(now_us) : next_us;
    uint64_t supply_us = supply_serve(clock_us());
    moved = false;
    clock_set_alarm(MIN(next_us, MIN(sample_us, supply_us)));
    main_wake();
}

void on_motion(void) {
    EXTI_PR1 = EXTI_PR1_PR0;
    moved = true;
    interrupt_raise(IRQ_LPTIM1);
}

void sampling_begin(void) {
    unsigned cells = hal_board(NULL)->cell_count;
    sample_bytes = offsetof(hal_sample_t, pressure) + cells * sizeof(uint16_t);
    slots = QUEUE_BYTES / sample_bytes;
    if (board_pressure_kind() == PRESSURE_FSR) {
        fsr_begin(cells);
    } else {
        pads_begin();
    }
    RCC_APB2ENR |= RCC_APB2ENR_SYSCFGEN;
    pins_connect(PINS_MOTION);
    SYSCFG_EXTICR1 = SYSCFG_EXTICR1_EXTI0(PORT_B);
    EXTI_RTSR1 |= EXTI_RTSR1_TR0;
    EXTI_IMR1 |= EXTI_IMR1_MR0;
    interrupt_enable(IRQ_EXTI0, PRIORITY_SENSORS);
    interrupt_enable(IRQ_LPTIM1, PRIORITY_SENSORS);
    plan_is_new = true; /* which finds the motion chips, and turns them off */
    interrupt_raise(IRQ_LPTIM1);
}

/* The first sample waits, if it must, for the motion chips to be set up and to make a reading.
 * Out of Sleep it waits for the gyroscope too; out of Standby a step has begun, and cannot wait. */
void hal_sampling_set(hal_t *hal, uint32_t rate_mhz, uint8_t channels, uint32_t delay_us) {
    (void)hal;
    uint32_t least_us = rate_mhz ? CONFIGURE_US + half_period_us(rate_mhz) : 0;
    if (channels & CHANNEL_GYRO && plan.rate_mhz <= MOTION_DOZE_RATE_MHZ) {
        least_us += motion_gyro_start_us();
    }
    uint32_t before = interrupts_mask();
    plan = (plan_t){rate_mhz, channels, clock_us() + MAX(delay_us, least_us)};
    plan_is_new = true;
    read_slot = write_slot;
    interrupt_raise(IRQ_LPTIM1);
    interrupts_restore(before);
}

bool hal_sample_take(hal_t *hal, hal_sample_t *sample) {
    (void)hal;
    if (read_slot == write_slot) {
        return false;
    }
    memory_barrier();
    memcpy(sample, queue + read_slot * sample_bytes, sample_bytes);
    memory_barrier();
    read_slot = (read_slot + 1) % slots;
    return true;
}
