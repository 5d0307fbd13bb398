// An Arduino in simavr, wired to an 8 x 8 matrix.
//
//   matrix_board PROCESSOR ELF ROW_PINS FIRST_CHANNEL [ADDRESS=VALUE ...] < millivolts > events
//
// ROW_PINS is like D2D3D4D5D6D7B0B1. The input is 64 voltages a scan, as 16-bit numbers; it ends
// the run. Each ADDRESS gets a 32-bit VALUE once the sketch has started. The events are
// "byte CYCLE VALUE", "read CYCLE" and "fault CYCLE WORDS".
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { SIDE = 8, CLOCK_HZ = 16000000, UCSR0A = 0xC0, UBRR0L = 0xC4, UBRR0H = 0xC5 };
static const double TIME_CONSTANT_CYCLES = 5e-6 * CLOCK_HZ; // 1 k and 5 nF

static avr_t *avr;
static const char *row_pins;
static unsigned first_channel;
static char **pokes;
static uint16_t cell_mv[SIDE][SIDE];
static double from_mv[SIDE], towards_mv[SIDE];
static avr_cycle_count_t switched_at;
static bool high[SIDE], exhausted;
static unsigned scans, lines;

static void fault(const char *words) {
    printf("fault %llu %s\n", (unsigned long long)avr->cycle, words);
}

static double column_mv(unsigned column) {
    double left = exp(-(double)(avr->cycle - switched_at) / TIME_CONSTANT_CYCLES);
    return towards_mv[column] + (from_mv[column] - towards_mv[column]) * left;
}

static void row_changed(avr_irq_t *irq, uint32_t level, void *which) {
    (void)irq;
    size_t row = (size_t)which;
    high[row] = level & 1;
    if (row == 0 && high[row]) {
        exhausted = fread(cell_mv, sizeof cell_mv, 1, stdin) != 1;
        scans += !exhausted;
    }
    for (unsigned column = 0; column < SIDE; column++) {
        from_mv[column] = column_mv(column);
        towards_mv[column] = 0;
        for (unsigned each = 0; each < SIDE; each++) {
            towards_mv[column] += high[each] ? cell_mv[each][column] : 0;
        }
    }
    switched_at = avr->cycle;
}

static void conversion_started(avr_irq_t *irq, uint32_t value, void *converter) {
    (void)irq;
    avr_adc_mux_t mux = {0};
    memcpy(&mux, &value, sizeof value);
    unsigned channel = mux.src, column = channel - first_channel, powered = 0;
    if (column >= SIDE) {
        fault("an unwired input was read");
        return;
    }
    for (unsigned row = 0; row < SIDE; row++) {
        avr_ioport_state_t port;
        avr_ioctl(avr, (uint32_t)AVR_IOCTL_IOPORT_GETSTATE(row_pins[2 * row]), &port);
        if (!(port.ddr >> (row_pins[2 * row + 1] - '0') & 1)) {
            fault("a row floats, which makes ghosts");
        }
        powered += high[row];
    }
    if (powered > 1) {
        fault("two rows are powered");
    }
    if (powered && !exhausted) {
        printf("read %llu\n", (unsigned long long)avr->cycle);
    }
    // Straight into the converter, because simavr 1.6 ignores signals on inputs past the eighth.
    ((avr_adc_t *)converter)->adc_values[channel] = (uint16_t)lround(column_mv(column));
}

static void byte_sent(avr_irq_t *irq, uint32_t value, void *port) {
    (void)irq;
    // simavr counts a parity bit that is not there. A byte is ten bits at the divider's own rate.
    unsigned divider = (unsigned)(avr->data[UBRR0H] << 8 | avr->data[UBRR0L]) + 1;
    ((avr_uart_t *)port)->cycles_per_byte = 10 * divider * (avr->data[UCSR0A] & 2 ? 8 : 16);
    for (; *pokes; pokes++) {
        char *rest;
        unsigned long address = strtoul(*pokes, &rest, 0);
        uint32_t word = (uint32_t)strtoul(rest + 1, NULL, 0);
        memcpy(avr->data + address, &word, sizeof word);
    }
    printf("byte %llu %u\n", (unsigned long long)avr->cycle, value);
    lines += value == '\n';
}

static void listen(uint32_t part, int signal, avr_irq_notify_t listener) {
    avr_io_t *io = avr->io_port;
    while (io->irq_ioctl_get != part) {
        io = io->next;
    }
    avr_irq_register_notify(io->irq + signal, listener, io);
}

int main(int count, char **arguments) {
    static elf_firmware_t firmware;
    if (count < 5 || elf_read_firmware(arguments[2], &firmware) ||
        !(avr = avr_make_mcu_by_name(arguments[1]))) {
        return 2;
    }
    row_pins = arguments[3];
    first_channel = (unsigned)atoi(arguments[4]);
    pokes = arguments + 5;
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = CLOCK_HZ;
    avr->vcc = avr->avcc = 5000;
    uint32_t no_echo_or_sleep = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_or_sleep);
    listen(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT, byte_sent);
    listen(AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER, conversion_started);
    for (size_t row = 0; row < SIDE; row++) {
        uint32_t port = (uint32_t)AVR_IOCTL_IOPORT_GETIRQ(row_pins[2 * row]);
        avr_irq_t *pin = avr_io_getirq(avr, port, row_pins[2 * row + 1] - '0');
        avr_irq_register_notify(pin, row_changed, (void *)row);
    }
    while (!exhausted || lines <= scans) { // the first line is the greeting
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed || avr->cycle - switched_at > 2 * CLOCK_HZ) {
            fault("the sketch stopped scanning");
            break;
        }
    }
    return 0;
}
