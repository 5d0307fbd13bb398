/* All that the core needs of the hardware. A port defines `struct hal` and these functions.
 * The core calls them from one thread, and only from inside the sole_* calls of sole.h. */
#ifndef HAL_H
#define HAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct hal hal_t;

/* ---- The board ---- */

#define HAL_MAX_CELLS 128u
#define HAL_SERIAL_CHARS 10u
#define HAL_MODEL_CHARS 23u
#define HAL_CURVE_POINTS 11u

enum { CHANNEL_PRESSURE = 1, CHANNEL_ACC = 2, CHANNEL_GYRO = 4 };
enum { BOARD_RIGHT = 1, BOARD_VIRTUAL = 2, BOARD_APPROXIMATE_LAYOUT = 4 };

typedef struct {
    int16_t x_100um, y_100um;
    uint32_t area_mm2_x100;
} hal_cell_t;

typedef struct {
    char serial[HAL_SERIAL_CHARS + 1];
    char model[HAL_MODEL_CHARS + 1];
    uint8_t flags;    /* BOARD_* */
    uint8_t channels; /* CHANNEL_* */
    uint8_t size_eu;
    uint8_t cell_count;
    uint16_t length_100um;
    uint16_t unloaded_counts, full_load_counts; /* a capacitive pad's count falls with load */
    uint16_t worn_counts; /* a cell this far from unloaded means that a foot is in the shoe */
    uint32_t min_rate_mhz, max_rate_mhz;
    uint32_t acc_range_mg, gyro_range_dps; /* the value at 32768 counts */
    uint32_t flash_bytes;
    uint32_t battery_uah;
    uint16_t battery_curve_mv[HAL_CURVE_POINTS]; /* at 0, 10 ... 100 % */
    uint16_t battery_stop_mv;                    /* safely above the hardware's cut-off */
    uint16_t charger_max_ma;
    uint16_t longest_interval_1250us; /* of the connection, while streaming */
    uint16_t calibration_bytes;
    const uint8_t *calibration; /* description fields that the core passes on unread */
    const hal_cell_t *cells;
    const uint8_t *access_key; /* the lab's public key, 32 bytes */
} hal_board_t;

const hal_board_t *hal_board(hal_t *hal);

/* Fit for keys. False if the generator has failed. */
bool hal_random(hal_t *hal, uint8_t *data, size_t size);

/* ---- Time ---- */

/* Free-running and wrapping; it may start from any value. */
uint32_t hal_counter_us(hal_t *hal);
/* A clock on the counter's crystal that outlives a reset. False if it has lost power. */
bool hal_rtc_read(hal_t *hal, uint64_t *us);
void hal_rtc_restart(hal_t *hal);

/* ---- Sensors. The port samples on a timer and queues the results, so that none is missed
 * while the core waits for the flash. ---- */

typedef struct {
    uint32_t counter_us;
    uint8_t channels; /* those that answered */
    uint8_t starting; /* those that cannot yet, which is no fault */
    int16_t acc[3], gyro[3];
    uint16_t pressure[HAL_MAX_CELLS];
} hal_sample_t;

/* Empties the queue and takes the first sample `delay_us` from now. Rate 0 turns all off. */
void hal_sampling_set(hal_t *hal, uint32_t rate_mhz, uint8_t channels, uint32_t delay_us);
bool hal_sample_take(hal_t *hal, hal_sample_t *sample);

/* ---- NOR flash. The calls block; the core checks what it wrote by reading it back. ---- */

#define FLASH_PAGE_BYTES 256u
#define FLASH_SECTOR_BYTES 4096u

void hal_flash_read(hal_t *hal, uint32_t address, uint8_t *data, size_t size);
/* Clears bits within one page. */
void hal_flash_program(hal_t *hal, uint32_t address, const uint8_t *data, size_t size);
void hal_flash_erase_sector(hal_t *hal, uint32_t address);

/* ---- Bluetooth ---- */

#define HAL_ADVERT_BYTES 31u

typedef struct {
    uint8_t data[HAL_ADVERT_BYTES], data_size;
    uint8_t response[HAL_ADVERT_BYTES], response_size;
    uint16_t interval_ms;
} hal_advert_t;

typedef struct {
    uint16_t mtu;
    uint16_t interval_1250us;
    int8_t rssi_dbm;
} hal_link_t;

/* NULL stops advertising. A connection stops it too. */
void hal_advertise(hal_t *hal, const hal_advert_t *advert);
hal_link_t hal_link(hal_t *hal);
void hal_link_request_interval(hal_t *hal, uint16_t interval_1250us);
void hal_link_disconnect(hal_t *hal);
/* `attribute` indexes gatt_table. False when the radio has no room now. */
bool hal_notify(hal_t *hal, uint8_t attribute, const uint8_t *data, size_t size);

/* ---- Power ---- */

typedef struct {
    uint16_t battery_mv; /* 0 if it cannot be measured, which does not stop a recording */
    int32_t battery_ua;  /* positive while discharging */
    uint16_t input_mv;   /* of the wireless receiver */
    uint16_t input_ma;
    bool on_charger;
} hal_power_t;

hal_power_t hal_power(hal_t *hal);
/* Limits what is drawn from the receiver. Charge safety stays with the charger chip. */
void hal_charger_limit(hal_t *hal, uint16_t input_ma);

#endif
