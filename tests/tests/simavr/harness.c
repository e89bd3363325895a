/* Runs a raw flash image on one of simavr's chips until it jumps to itself, and prints its state:
   one line for each item, with a name and then decimal numbers. */

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include <simavr/sim_avr.h>

enum { FLASH_BYTES = 128 * 1024, JUMP_TO_ITSELF = 0xCFFF, MAX_INSTRUCTIONS = 100000000 };

static uint8_t flash[FLASH_BYTES];
static bool was_executed[1 << 16];

static void print_bytes(const char *name, const uint8_t *bytes, size_t count) {
    printf("%s", name);
    for (size_t index = 0; index < count; index++) printf(" %u", bytes[index]);
    printf("\n");
}

static void print_state(const avr_t *avr, uint64_t instructions) {
    unsigned sreg = 0;
    for (unsigned bit = 0; bit < 8; bit++) sreg |= (avr->sreg[bit] != 0) << bit;
    printf("instructions %" PRIu64 "\n", instructions);
    printf("cycles %" PRIu64 "\n", (uint64_t)avr->cycle);
    printf("pc %u\n", (unsigned)avr->pc);
    printf("sp %u\n", avr->data[R_SPH] << 8 | avr->data[R_SPL]);
    printf("sreg %u\n", sreg);
    print_bytes("registers", avr->data, 32);
    print_bytes("sram", avr->data + avr->ioend + 1, avr->ramend - avr->ioend);
    printf("opcodes");
    for (unsigned opcode = 0; opcode < 1 << 16; opcode++) {
        if (was_executed[opcode]) printf(" %u", opcode);
    }
    printf("\n");
}

int main(int argc, char **argv) {
    FILE *file = argc == 3 ? fopen(argv[2], "rb") : NULL;
    avr_t *avr = file ? avr_make_mcu_by_name(argv[1]) : NULL;
    if (!avr || avr_init(avr) != 0) {
        fprintf(stderr, "usage: harness CHIP FLASH_FILE\n");
        return 2;
    }
    avr_loadcode(avr, flash, fread(flash, 1, sizeof flash, file), 0);
    fclose(file);
    /* simavr starts the stack pointer at the end of SRAM, but the ATmega128 starts it at 0. */
    if (strcmp(argv[1], "atmega128") == 0) avr->data[R_SPL] = avr->data[R_SPH] = 0;
    /* One instruction for each call of avr_run. */
    avr->run_cycle_limit = 1;

    for (uint64_t instructions = 1; instructions <= MAX_INSTRUCTIONS; instructions++) {
        uint16_t opcode = avr->flash[avr->pc] | avr->flash[avr->pc + 1] << 8;
        was_executed[opcode] = true;
        if (avr_run(avr) != cpu_Running) break;
        if (opcode == JUMP_TO_ITSELF) {
            print_state(avr, instructions);
            return 0;
        }
    }
    fprintf(stderr, "the program did not halt; its PC is %#x\n", (unsigned)avr->pc);
    return 1;
}
