// Runs one instruction for each record on stdin, and writes the record back as the instruction
// left it. The instruction stands alone among zeros, so whatever runs next raises SIGILL.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

// These agree with instructions.rs. A branch reaches 128 MiB either way.
#define CODE ((uint32_t *)0x2010000000)
#define DATA ((uint8_t *)0x1000000000)
#define REACH (0x8000000 + 0x10000)

static struct {
    uint64_t word_then_pc, nzcv, registers[32];
    uint8_t data[64];
} record;

static void next(int signal, siginfo_t *info, void *context) {
    static int started;
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    (void)info;
    if (started++) {
        record.word_then_pc = signal == SIGSEGV || signal == SIGBUS ? 0 : machine->pc;
        record.nzcv = machine->pstate >> 28 & 15;
        memcpy(record.registers, machine->regs, 31 * 8);
        record.registers[31] = machine->sp;
        memcpy(record.data, DATA, sizeof record.data);
        fwrite(&record, sizeof record, 1, stdout);
    }
    if (fread(&record, sizeof record, 1, stdin) != 1) {
        fflush(stdout);
        _exit(0);
    }
    *CODE = (uint32_t)record.word_then_pc;
    __builtin___clear_cache((char *)CODE, (char *)(CODE + 1));
    memcpy(DATA, record.data, sizeof record.data);
    memcpy(machine->regs, record.registers, 31 * 8);
    machine->sp = record.registers[31];
    machine->pstate = record.nzcv << 28;
    machine->pc = (uint64_t)CODE;
}

static void map(void *address, size_t size, int protection) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
    if (mmap(address, size, protection, flags, -1, 0) == MAP_FAILED) {
        perror("mmap");
        exit(1);
    }
}

int main(void) {
    static char stack[1 << 18];
    map((char *)CODE - REACH, 2 * REACH, PROT_READ | PROT_WRITE | PROT_EXEC);
    map(DATA, 0x10000, PROT_READ | PROT_WRITE);
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = next, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigaction(SIGILL, &action, NULL);
    sigaction(SIGTRAP, &action, NULL);
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGBUS, &action, NULL);
    __builtin_trap();
}
