/* A Windows program for Wine.
 *
 * With no argument it says that it runs, and waits for its input to end. With the path of the
 * virtual insole's library it boots an insole from the files in the working folder, lets it run
 * for five seconds, and leaves its advertisement and its flash there. */

#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

#include "sim.h"

static void *load(const char *name) {
    FILE *file = fopen(name, "rb");
    fseek(file, 0, SEEK_END);
    size_t size = (size_t)ftell(file);
    void *data = calloc(size + 1, 1);
    rewind(file);
    fread(data, 1, size, file);
    fclose(file);
    return data;
}

static void save(const char *name, const void *data, size_t size) {
    FILE *file = fopen(name, "wb");
    fwrite(data, 1, size, file);
    fclose(file);
}

static uint32_t no_samples(int64_t start_ticks, uint32_t rate_mhz, uint64_t first) {
    (void)start_ticks, (void)rate_mhz, (void)first;
    return 0;
}

#define FROM(library, name) ((__typeof__(&name))(void *)GetProcAddress(library, #name))

int main(int count, char **arguments) {
    if (count == 1) {
        puts("running");
        fflush(stdout);
        while (getchar() != EOF) {
        }
        return 0;
    }
    HMODULE library = LoadLibraryA(arguments[1]);
    if (!library) {
        return 1;
    }
    printf("%zu\n", FROM(library, sim_bench_size)());
    sim_bench_t *bench = load("bench");
    bench->board.calibration = load("calibration");
    bench->board.cells = load("cells");
    bench->board.access_key = load("access_key");
    bench->lasting = load("lasting");
    bench->program = load("program");
    bench->flash = calloc(bench->board.flash_bytes, 1);
    bench->erase_counts = calloc(bench->board.flash_bytes, 1);
    bench->fill = no_samples;
    hal_t *hal = calloc(FROM(library, sim_size)(), 1);
    FROM(library, sim_init)(hal, bench);
    FROM(library, sim_run)(hal, 5000000);
    save("advert", &bench->advert, sizeof bench->advert);
    save("flash", bench->flash, bench->board.flash_bytes);
    return 0;
}
