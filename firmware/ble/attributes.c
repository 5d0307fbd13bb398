/* The attribute database, worked out from the tables as it is walked, so that it takes no RAM. */
#include "host.h"

#define CHARACTERISTICS (OWN_CHARACTERISTICS + GATT_ATTRIBUTES)
#define IN_SHOE_WALKING_SENSOR 0x0441u

enum { DEVICE_NAME, APPEARANCE, SERVICE_CHANGED };

/* Service Changed is never sent. That it exists tells a client without a bond not to keep the
 * handles, which an update may move. */
static const gatt_attribute_t own[OWN_CHARACTERISTICS] = {
    [DEVICE_NAME] = {STANDARD(0x1800), STANDARD(0x2a00), GATT_READ},
    [APPEARANCE] = {STANDARD(0x1800), STANDARD(0x2a01), GATT_READ},
    [SERVICE_CHANGED] = {STANDARD(0x1801), STANDARD(0x2a05), GATT_INDICATE},
};

_Static_assert(CHARACTERISTICS <= 32, "`subscriptions` has too few bits");

static const gatt_attribute_t *row(unsigned index) {
    return index < OWN_CHARACTERISTICS ? &own[index] : &gatt_table[index - OWN_CHARACTERISTICS];
}

/* A service is a run of rows that name it. */
bool attribute_next(attribute_t *attribute) {
    unsigned index = attribute->characteristic;
    bool configurable = row(index)->properties & (GATT_NOTIFY | GATT_INDICATE);
    if (!attribute->handle) {
        attribute->kind = SERVICE;
    } else if (attribute->kind < (configurable ? CONFIGURATION : VALUE)) {
        attribute->kind++;
    } else if (index + 1 < CHARACTERISTICS) {
        bool same_service = !memcmp(row(index)->service, row(index + 1)->service, 16);
        attribute->kind = same_service ? DECLARATION : SERVICE;
        attribute->characteristic++;
    } else {
        return false;
    }
    attribute->handle++;
    return true;
}

bool attribute_find(uint16_t handle, attribute_t *attribute) {
    *attribute = (attribute_t){0};
    while (attribute_next(attribute)) {
        if (attribute->handle == handle) {
            return true;
        }
    }
    return false;
}

uint16_t attribute_group_end(attribute_t attribute) {
    uint16_t end = attribute.handle;
    attribute_kind_t kind = attribute.kind;
    while (kind <= DECLARATION && attribute_next(&attribute) && attribute.kind > kind) {
        end = attribute.handle;
    }
    return end;
}

uint8_t attribute_properties(attribute_t attribute) {
    if (attribute.kind == VALUE) {
        return row(attribute.characteristic)->properties;
    }
    return attribute.kind == CONFIGURATION ? GATT_READ | GATT_WRITE : GATT_READ;
}

void put_uuid(writer_t *out, const uint8_t uuid[16]) {
    static const uint8_t base[] = {BASE_UUID_START};
    bool standard = !memcmp(uuid, base, sizeof base) && !uuid[14] && !uuid[15];
    put_bytes(out, standard ? uuid + sizeof base : uuid, standard ? 2 : 16);
}

void attribute_type(attribute_t attribute, writer_t *out) {
    static const uint16_t types[] = {
        [SERVICE] = 0x2800, [DECLARATION] = 0x2803, [CONFIGURATION] = 0x2902};
    if (attribute.kind == VALUE) {
        put_uuid(out, row(attribute.characteristic)->uuid);
    } else {
        put(out, types[attribute.kind], 2);
    }
}

static void put_advertised_name(const hal_advert_t *advert, writer_t *out) {
    const uint8_t *data = advert->data;
    for (size_t at = 0; at + 1 < advert->data_size; at += data[at] + 1u) {
        if (data[at + 1] == AD_NAME) {
            put_bytes(out, data + at + 2, data[at] - 1u);
        }
    }
}

void attribute_value(ble_t *ble, attribute_t attribute, writer_t *out) {
    uint8_t index = attribute.characteristic;
    if (attribute.kind == SERVICE) {
        put_uuid(out, row(index)->service);
    } else if (attribute.kind == DECLARATION) {
        put(out, row(index)->properties, 1);
        put(out, attribute.handle + 1u, 2);
        put_uuid(out, row(index)->uuid);
    } else if (attribute.kind == CONFIGURATION) {
        unsigned on = row(index)->properties & GATT_NOTIFY ? 1 : 2;
        put(out, ble->connection.subscriptions >> index & 1 ? on : 0, 2);
    } else if (index == DEVICE_NAME) {
        put_advertised_name(&ble->advert, out);
    } else if (index == APPEARANCE) {
        put(out, IN_SHOE_WALKING_SENSOR, 2);
    } else if (index >= OWN_CHARACTERISTICS) {
        out->size += sole_on_read(ble->sole, (uint8_t)(index - OWN_CHARACTERISTICS),
                                  out->data + out->size, out->capacity - out->size);
    }
}
