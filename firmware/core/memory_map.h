/* Where things lie in the two flashes. The bootloader and every later image must agree on it. */
#ifndef MEMORY_MAP_H
#define MEMORY_MAP_H

#include <stdint.h>

/* The microcontroller's own flash, as offsets from its start, where the bootloader is. */
#define PROGRAM_PAGE_BYTES 2048u
#define PROGRAM_WRITE_BYTES 8u
#define PROGRAM_BYTES (256u * 1024u)
#define IDENTITY_OFFSET (44u * 1024u) /* written at first flash, and never by an update */
#define IMAGE_OFFSET (48u * 1024u)
#define IMAGE_SLOT_BYTES (PROGRAM_BYTES - IMAGE_OFFSET)
#define IMAGE_HEADER_BYTES 0x200u /* the vector table follows it */

/* The NOR flash. */
#define FLASH_CATALOG_ADDRESS 0u
#define FLASH_CATALOG_SECTORS 4u
#define FLASH_SETTINGS_ADDRESS (16u * 1024u)
#define FLASH_UPDATE_STATE_ADDRESS (64u * 1024u)
#define FLASH_STAGING_ADDRESS (96u * 1024u)
#define FLASH_BACKUP_ADDRESS (FLASH_STAGING_ADDRESS + IMAGE_SLOT_BYTES)
#define FLASH_LOG_ADDRESS (512u * 1024u)

#define KEY_BYTES 32u
#define BOARD_NAME_BYTES 32u
#define IDENTITY_MAGIC 0x44494c53u /* "SLID" */

/* How the identity begins in every version. What follows is the port's own. */
typedef struct {
    uint32_t magic;
    uint16_t version, size;
    char board[BOARD_NAME_BYTES];   /* such as "stm32l432/hermes"; an image must name the same */
    uint8_t signing_key[KEY_BYTES]; /* the lab's public Ed25519 key, for images */
    uint8_t access_key[KEY_BYTES];  /* the lab's public X25519 key, for connections */
} identity_head_t;

#endif
