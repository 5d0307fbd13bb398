/* The calibrations, which the core keeps and passes on unread. Each has a sector of a ring, and
 * counts once its head is there, which is programmed last. The earlier ones stay for the recordings
 * that were made under them. */
#include "flash.h"
#include "parts.h"

#define SECTORS ((FLASH_UPDATE_STATE_ADDRESS - FLASH_SETTINGS_ADDRESS) / FLASH_SECTOR_BYTES)
#define HEAD_KIND 'K'
#define HEAD_BYTES 32u
#define PIECE_BYTES 64u

static uint32_t address_of(uint32_t sector) {
    return FLASH_SETTINGS_ADDRESS + sector * FLASH_SECTOR_BYTES;
}

static uint32_t stored_crc(hal_t *hal, uint32_t sector, uint32_t size) {
    uint32_t crc = 0;
    for (uint32_t at = 0; at < size; at += PIECE_BYTES) {
        uint8_t piece[PIECE_BYTES];
        size_t part = MIN(PIECE_BYTES, size - at);
        hal_flash_read(hal, address_of(sector) + HEAD_BYTES + at, piece, part);
        crc = frame_crc(crc, piece, part);
    }
    return crc;
}

static bool read_head(hal_t *hal, uint32_t sector, calibration_t *found) {
    uint8_t head[HEAD_BYTES];
    hal_flash_read(hal, address_of(sector), head, sizeof head);
    if (frame_body_size(head) + FRAME_OVERHEAD_BYTES > sizeof head || !frame_intact(head)) {
        return false;
    }
    reader_t in = frame_body(head);
    bool ours = get8(&in) == HEAD_KIND && get8(&in) == FLASH_FORMAT_VERSION;
    found->sector = sector;
    found->generation = get32(&in);
    found->from_position = get64(&in);
    found->size = get16(&in);
    found->crc = get32(&in);
    return ours && !in.overrun && found->size <= CALIBRATION_MAX_BYTES;
}

bool calibration_at(hal_t *hal, uint64_t position, calibration_t *found) {
    uint32_t newest = 0, later = 0;
    *found = (calibration_t){.sector = SECTORS - 1};
    for (uint32_t sector = 0; sector < SECTORS; sector++) {
        calibration_t each;
        if (!read_head(hal, sector, &each) || stored_crc(hal, sector, each.size) != each.crc) {
            continue;
        }
        newest = MAX(newest, each.generation);
        if (each.from_position > position) {
            later++;
        } else if (each.generation > found->generation) {
            *found = each;
        }
    }
    return found->generation + later >= newest; /* else one between them has been overwritten */
}

void calibration_report(hal_t *hal, const calibration_t *calibration, writer_t *out) {
    size_t size = MIN(calibration->size, out->capacity - out->size);
    hal_flash_read(hal, address_of(calibration->sector) + HEAD_BYTES, out->data + out->size, size);
    out->size += size;
}

/* The next attempt takes another sector. */
static result_t fail(sole_t *sole) {
    sole->calibrating.open = false;
    sole->calibrating.failures++;
    return RESULT_FLASH_FAULT;
}

result_t calibration_write(sole_t *sole, reader_t *in) {
    calibrating_t *state = &sole->calibrating;
    uint32_t offset = get16(in), size = get16(in);
    bool in_turn = !offset || (state->open && offset == state->size);
    if (in->overrun || size > in->left || !in_turn || offset + size > CALIBRATION_MAX_BYTES) {
        return RESULT_MALFORMED;
    }
    if (catalog_running(&sole->catalog)) {
        return RESULT_BUSY;
    }
    if (!offset) {
        calibration_t present;
        calibration_at(sole->hal, UINT64_MAX, &present);
        state->sector = (present.sector + 1 + state->failures % (SECTORS - 1)) % SECTORS;
        state->open = true;
        hal_flash_erase_sector(sole->hal, address_of(state->sector));
    }
    state->size = offset + size;
    uint32_t address = address_of(state->sector) + HEAD_BYTES + offset;
    return flash_write_frame(sole->hal, address, in->data, size) ? RESULT_OK : fail(sole);
}

result_t calibration_commit(sole_t *sole, reader_t *in) {
    calibrating_t *state = &sole->calibrating;
    uint32_t size = get16(in), crc = get32(in);
    calibration_t present;
    calibration_at(sole->hal, UINT64_MAX, &present);
    if (in->overrun) {
        return RESULT_MALFORMED;
    }
    if (present.size == size && present.crc == crc) {
        return RESULT_OK; /* the PC missed the first reply */
    }
    if (catalog_running(&sole->catalog)) {
        return RESULT_BUSY;
    }
    if (!state->open || state->size != size || stored_crc(sole->hal, state->sector, size) != crc) {
        return RESULT_MALFORMED;
    }
    uint8_t head[HEAD_BYTES];
    writer_t out = frame_begin(head, sizeof head);
    put(&out, HEAD_KIND, 1);
    put(&out, FLASH_FORMAT_VERSION, 1);
    put(&out, present.generation + 1, 4);
    put(&out, sole->sampler.block.position, 8);
    put(&out, size, 2);
    put(&out, crc, 4);
    if (!flash_write_frame(sole->hal, address_of(state->sector), head, frame_end(&out))) {
        return fail(sole);
    }
    *state = (calibrating_t){0};
    return RESULT_OK;
}
