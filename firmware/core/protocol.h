/* The numbers of docs/protocol.md. */
#ifndef PROTOCOL_H
#define PROTOCOL_H

#define PROTOCOL_VERSION 1u
#define FIRMWARE_VERSION "0.1.1"
#define FIRMWARE_MARK "Solescope insole firmware "

/* With it, the description of 128 cells still fits a frame. */
#define CALIBRATION_MAX_BYTES 2304u

/* Device time is the clock's id in the top 16 bits and its microseconds below. */
#define CLOCK_ID_SHIFT 48
/* A position is the boot id in the top 32 bits and the sample's index below. */
#define BOOT_ID_SHIFT 32

enum {
    COMMAND_DESCRIBE = 0x01,
    COMMAND_TIME = 0x02,
    COMMAND_START = 0x03,
    COMMAND_STOP = 0x04,
    COMMAND_LIVE = 0x05,
    COMMAND_LIST = 0x06,
    COMMAND_FETCH = 0x07,
    COMMAND_ACKNOWLEDGE = 0x08,
    COMMAND_ERASE = 0x09,
    COMMAND_STATUS = 0x0a,
    COMMAND_HELLO = 0x10,
    COMMAND_PROVE = 0x11,
    COMMAND_UPDATE_OPEN = 0x20,
    COMMAND_UPDATE_CLOSE = 0x21,
    COMMAND_UPDATE_STATUS = 0x22,
    COMMAND_CALIBRATION_WRITE = 0x30,
    COMMAND_CALIBRATION_COMMIT = 0x31,
    COMMAND_DESCRIBE_AT = 0x32,
    EVENT_LIVE = 0x40,
    EVENT_BACKLOG = 0x41,
    EVENT_FETCHED = 0x42,
    EVENT_TELEMETRY = 0x43,
    EVENT_RECORDING = 0x44,
    REPLY = 0x80,
};

typedef enum {
    RESULT_OK,
    RESULT_UNKNOWN_COMMAND,
    RESULT_MALFORMED,
    RESULT_UNSUPPORTED,
    RESULT_BUSY,
    RESULT_NO_SUCH_RECORDING,
    RESULT_NOT_ACKNOWLEDGED,
    RESULT_FLASH_FULL,
    RESULT_CATALOG_FULL,
    RESULT_BATTERY_LOW,
    RESULT_FLASH_FAULT,
    RESULT_LOCKED,
} result_t;

enum { OPTION_GYRO = 1, OPTION_RETAIN = 2, OPTION_ADAPTIVE = 4, OPTION_KEEP_STILL = 8 };

/* Why no samples were taken. */
typedef enum {
    PAUSE_NONE,
    PAUSE_STILL,
    PAUSE_NOT_WORN,
    PAUSE_SENSOR,
    PAUSE_RESTART,
    PAUSE_BATTERY,
    PAUSE_FLASH_FULL,
    PAUSE_NO_LINK,
} pause_t;

typedef enum { POWER_RUN, POWER_STANDBY, POWER_SLEEP, POWER_HOME, POWER_MODES } power_mode_t;

typedef enum {
    LINK_ADVERTISING,
    LINK_IDLE,
    LINK_STREAMING,
    LINK_BUFFERING,
    LINK_CATCHING_UP,
} link_mode_t;

enum { CHARGE_NONE, CHARGE_CHARGING, CHARGE_FULL };
enum { FAULT_FLASH = 1, FAULT_SENSOR = 2 };
enum { ADVERT_RIGHT = 1, ADVERT_VIRTUAL = 2, ADVERT_ON_CHARGER = 4 };

enum {
    FIELD_VERSIONS = 1,
    FIELD_SERIAL,
    FIELD_MODEL,
    FIELD_BUILD,
    FIELD_SENSORS,
    FIELD_CELLS,
    FIELD_RESOURCES,
    FIELD_CALIBRATION = 17,
};

#endif
