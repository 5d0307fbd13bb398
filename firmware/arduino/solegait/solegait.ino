// Scans Solegait's 8 x 8 matrix of force-sensing resistors and prints a line for each scan:
// counter,millis,v0,...,v63. The wiring is in docs/solegait-sketch.md.
#include <Arduino.h>

#ifndef BAUD
#define BAUD 115200UL
#endif
#ifndef RATE_HZ
#define RATE_HZ 30UL
#endif

constexpr uint8_t ROWS = 8, COLUMNS = 8, CELLS = ROWS * COLUMNS;

// Cell 8 * row + column joins a row's pin to a column's pin.
#if defined(ARDUINO_AVR_MEGA2560)
constexpr uint8_t ROW_PINS[ROWS] = {30, 31, 32, 33, 34, 35, 36, 37};
constexpr uint8_t COLUMN_PINS[COLUMNS] = {A1, A2, A3, A4, A5, A6, A7, A8};
#elif defined(ARDUINO_AVR_NANO)
constexpr uint8_t ROW_PINS[ROWS] = {2, 3, 4, 5, 6, 7, 8, 9};
constexpr uint8_t COLUMN_PINS[COLUMNS] = {A0, A1, A2, A3, A4, A5, A6, A7};
#else
#error "Choose the Nano or the Mega 2560, or add this board's pins: it needs eight analog inputs."
#endif

// A column discharges through its 1 k resistor. This is ten time constants with 5 nF of wiring.
// That resistor also charges the converter in time, so no reading needs to be thrown away.
constexpr unsigned SETTLE_US = 50;

constexpr uint32_t PERIOD_US = 1000000UL / RATE_HZ;
constexpr uint32_t SCAN_US = 8000;
constexpr uint32_t LONGEST_LINE_BYTES = 10 + 1 + 10 + CELLS * 5UL + 1;
constexpr uint32_t BYTE_US = 10000000UL / BAUD + 1;
// The end of a line leaves the serial buffer during the next scan.
static_assert(LONGEST_LINE_BYTES * BYTE_US <= PERIOD_US &&
                  (LONGEST_LINE_BYTES - SERIAL_TX_BUFFER_SIZE) * BYTE_US + SCAN_US <= PERIOD_US,
              "The lines do not fit: lower the rate or raise the baud rate.");
static_assert(RATE_HZ <= 60, "At any baud rate, a scan and its digits take up to 16 ms.");

static uint16_t counts[CELLS];
static uint32_t counter;
static uint32_t last_due_us;

static void scan() {
    uint16_t *count = counts;
    for (const uint8_t row : ROW_PINS) {
        digitalWrite(row, HIGH);
        delayMicroseconds(SETTLE_US);
        for (const uint8_t column : COLUMN_PINS) {
            *count++ = static_cast<uint16_t>(analogRead(column));
        }
        digitalWrite(row, LOW);
    }
}

static void print_line(uint32_t time_ms) {
    Serial.print(counter);
    Serial.write(',');
    Serial.print(time_ms);
    for (const uint16_t count : counts) {
        char digits[6];
        Serial.write(',');
        Serial.write(utoa(count, digits, 10)); // print() divides in 32 bits, slower than the wire
    }
    Serial.write('\n');
}

void setup() {
    // Idle rows are held low. Left floating, they would carry current between columns, and three
    // pressed corners of a rectangle would show a ghost at the fourth.
    for (const uint8_t row : ROW_PINS) {
        digitalWrite(row, LOW);
        pinMode(row, OUTPUT);
    }
    analogRead(COLUMN_PINS[0]); // the first conversion is slower, and its reference unsettled
    Serial.begin(BAUD);
    Serial.print(F("# Solegait 8x8 at "));
    Serial.print(RATE_HZ);
    Serial.print(F(" Hz: counter, milliseconds, 64 cells\n"));
    Serial.flush();
    last_due_us = micros();
}

void loop() {
    if (micros() - last_due_us < PERIOD_US) {
        return;
    }
    last_due_us += PERIOD_US;
    const uint32_t time_ms = millis();
    scan(); // all of it before any printing, so that the cells are as close in time as can be
    print_line(time_ms);
    counter++;
}
