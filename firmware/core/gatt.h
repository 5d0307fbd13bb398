/* The services and the advertisement, for a port's Bluetooth stack to publish. */
#ifndef GATT_H
#define GATT_H

#include "bytes.h"
#include "hal.h"

enum {
    GATT_DATA,
    GATT_COMMAND,
    GATT_FLOW,
    GATT_BATTERY_LEVEL,
    GATT_MANUFACTURER,
    GATT_MODEL,
    GATT_SERIAL,
    GATT_FIRMWARE,
    GATT_SMP,
    GATT_ATTRIBUTES,
};

/* As in the Bluetooth specification. */
enum { GATT_READ = 0x02, GATT_WRITE_UNCONFIRMED = 0x04, GATT_WRITE = 0x08, GATT_NOTIFY = 0x10 };
enum { AD_FLAGS = 0x01, AD_SERVICES = 0x07, AD_NAME = 0x09, AD_SERVICE_DATA = 0x21 };

/* 0000nnnn-0000-1000-8000-00805f9b34fb */
#define BASE_UUID_START 0xfb, 0x34, 0x9b, 0x5f, 0x80, 0, 0, 0x80, 0, 0x10, 0, 0
#define STANDARD(n) {BASE_UUID_START, n & 0xff, n >> 8, 0, 0}

typedef struct {
    uint8_t service[16], uuid[16]; /* least significant byte first, as on the air */
    uint8_t properties;
} gatt_attribute_t;

extern const gatt_attribute_t gatt_table[GATT_ATTRIBUTES];

void gatt_read(const hal_board_t *board, const char *version, uint8_t battery_pct,
               uint8_t attribute, writer_t *out);
hal_advert_t gatt_advert(const hal_board_t *board, uint8_t battery_pct, bool on_charger,
                         bool endless);

#endif
