#include "gatt.h"

#include "protocol.h"

/* 501e00nn-5c09-4e8b-9d3a-7f61c2b4a850 */
#define OURS(n)                                                                                    \
    {0x50, 0xa8, 0xb4, 0xc2, 0x61, 0x7f, 0x3a, 0x9d, 0x8b, 0x4e, 0x09, 0x5c, n, 0, 0x1e, 0x50}
/* 8d53dc1d-1db7-4cd3-868b-8a527460aa84 and da2e7828-fbce-4e01-ae9e-261174997c48 */
#define SMP_SERVICE                                                                                \
    {0x84, 0xaa, 0x60, 0x74, 0x52, 0x8a, 0x8b, 0x86, 0xd3, 0x4c, 0xb7, 0x1d, 0x1d, 0xdc, 0x53, 0x8d}
#define SMP_CHARACTERISTIC                                                                         \
    {0x48, 0x7c, 0x99, 0x74, 0x11, 0x26, 0x9e, 0xae, 0x01, 0x4e, 0xce, 0xfb, 0x28, 0x78, 0x2e, 0xda}

const gatt_attribute_t gatt_table[GATT_ATTRIBUTES] = {
    [GATT_DATA] = {OURS(1), OURS(2), GATT_NOTIFY},
    [GATT_COMMAND] = {OURS(1), OURS(3), GATT_WRITE},
    [GATT_FLOW] = {OURS(1), OURS(4), GATT_WRITE_UNCONFIRMED},
    [GATT_BATTERY_LEVEL] = {STANDARD(0x180f), STANDARD(0x2a19), GATT_READ | GATT_NOTIFY},
    [GATT_MANUFACTURER] = {STANDARD(0x180a), STANDARD(0x2a29), GATT_READ},
    [GATT_MODEL] = {STANDARD(0x180a), STANDARD(0x2a24), GATT_READ},
    [GATT_SERIAL] = {STANDARD(0x180a), STANDARD(0x2a25), GATT_READ},
    [GATT_FIRMWARE] = {STANDARD(0x180a), STANDARD(0x2a26), GATT_READ},
    [GATT_SMP] = {SMP_SERVICE, SMP_CHARACTERISTIC, GATT_WRITE_UNCONFIRMED | GATT_NOTIFY},
};

void gatt_read(const hal_board_t *board, const char *version, uint8_t battery_pct,
               uint8_t attribute, writer_t *out) {
    const char *texts[GATT_ATTRIBUTES] = {
        [GATT_MANUFACTURER] = "Solescope",
        [GATT_MODEL] = board->model,
        [GATT_SERIAL] = board->serial,
        [GATT_FIRMWARE] = version,
    };
    if (attribute == GATT_BATTERY_LEVEL) {
        put(out, battery_pct, 1);
    } else if (attribute < GATT_ATTRIBUTES && texts[attribute]) {
        put_bytes(out, texts[attribute], strlen(texts[attribute]));
    }
}

enum { LIMITED_DISCOVERABLE = 0x01, GENERAL_DISCOVERABLE = 0x02, LOW_ENERGY_ONLY = 0x04 };

static void put_field(writer_t *out, uint8_t type, const void *data, size_t size) {
    put(out, size + 1, 1);
    put(out, type, 1);
    put_bytes(out, data, size);
}

hal_advert_t gatt_advert(const hal_board_t *board, uint8_t battery_pct, bool on_charger,
                         bool endless) {
    hal_advert_t advert = {.interval_ms = 1000};
    const uint8_t *service = gatt_table[GATT_DATA].service;
    bool right = board->flags & BOARD_RIGHT;
    uint8_t flags = LOW_ENERGY_ONLY | (endless ? GENERAL_DISCOVERABLE : LIMITED_DISCOVERABLE);

    writer_t out = writer(advert.data, sizeof advert.data);
    put_field(&out, AD_FLAGS, &flags, 1);
    put_field(&out, AD_SERVICES, service, 16);
    put_field(&out, AD_NAME, right ? "Insole R" : "Insole L", 8);
    advert.data_size = (uint8_t)out.size;

    uint8_t facts[16 + 3 + HAL_SERIAL_CHARS];
    writer_t body = writer(facts, sizeof facts);
    put_bytes(&body, service, 16);
    put(&body, PROTOCOL_VERSION, 1);
    put(&body,
        (on_charger ? ADVERT_ON_CHARGER : 0u) | (right ? ADVERT_RIGHT : 0u) |
            (board->flags & BOARD_VIRTUAL ? ADVERT_VIRTUAL : 0u),
        1);
    put(&body, battery_pct, 1);
    put_bytes(&body, board->serial, strlen(board->serial));
    out = writer(advert.response, sizeof advert.response);
    put_field(&out, AD_SERVICE_DATA, facts, body.size);
    advert.response_size = (uint8_t)out.size;
    return advert;
}
