/* Runs each module's calls and writes what happens to stdout, in records of six words.
 * `oracle.rs` is the same world for the interpreter, and `record.rs` reads the records. */

#define _GNU_SOURCE
#include "host.h"
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

enum { START, LOAD, STORE, BARRIER, FOREIGN, RETURNED, FAULTED, CHANGED, CRASHED, CLOBBERED };
enum { MOST_RECORDS = 200000, MOST_CPU_SECONDS = 5 };

static const struct subject *subject;
static word records, device_loads, foreign_calls;
static sigjmp_buf end_of_call;
static volatile int crashed;

static void record(word kind, word a, word b, word c, word d, word e)
{
    const word words[] = { kind, a, b, c, d, e };
    fwrite(words, sizeof words, 1, stdout);
}

static _Noreturn void crash(int signal, word address)
{
    record(CRASHED, signal, address, 0, 0, 0);
    crashed = 1;
    siglongjmp(end_of_call, 1);
}

static void event(word kind, word a, word b, word c, word d, word e)
{
    if (++records > MOST_RECORDS) {
        crash(SIGVTALRM, 0);
    }
    record(kind, a, b, c, d, e);
}

static word mix(word x)
{
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

static int is_local(word address, word bytes)
{
    word offset = address - (word)subject->heap;
    return offset <= subject->heap_bytes && bytes <= subject->heap_bytes - offset;
}

word host_load(word address, word bytes)
{
    word value = 0;
    if (is_local(address, bytes)) {
        memcpy(&value, (void *)address, bytes);
    } else {
        value = mix(address + (++device_loads << 32));
        value = (value % 5 == 0 ? value >> 61 : value) & (~(word)0 >> (64 - 8 * bytes));
    }
    event(LOAD, address, bytes, value, 0, 0);
    return value;
}

void host_store(word address, word bytes, word value)
{
    if (is_local(address, bytes)) {
        memcpy((void *)address, &value, bytes);
    }
    event(STORE, address, bytes, value, 0, 0);
}

void host_barrier(word kind, word address)
{
    event(BARRIER, kind, address, 0, 0, 0);
}

static word absorb(word digest, word address, word bytes)
{
    for (word i = 0; is_local(address, bytes) && i < bytes; i++) {
        digest = mix(digest + ((unsigned char *)address)[i]);
    }
    return digest;
}

void exchange(word c, word clen, word a, word alen, word function)
{
    word digest = absorb(absorb(mix(++foreign_calls + (function << 32)), c, clen), a, alen);
    for (word i = 0; is_local(a, alen) && i < alen; i++) {
        ((unsigned char *)a)[i] = mix(digest + i);
    }
    event(FOREIGN, c, clen, a, alen, digest);
}

void host_reenter(void)
{
    record(RETURNED, subject->main(0, 0, 0, 0), 0, 0, 0, 0);
}

void host_fault(word code)
{
    record(FAULTED, code, 0, 0, 0, 0);
    siglongjmp(end_of_call, 1);
}

#ifdef __aarch64__

word enter(word, word, word, word, word (*entry)(word, word, word, word));

void clobbered(word number)
{
    record(CLOBBERED, number, 0, 0, 0, 0);
}

/* A foreign function destroys every register that it may. An entry point is called with junk in
 * those too, and with marks in the rest, which must come back. */
__asm__(
    ".text\n"
    ".globl host_foreign\n"
    "host_foreign:\n"
    "    stp x29, x30, [sp, -16]!\n"
    "    bl exchange\n"
    "    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17\n"
    "    mov x\\n, -0x5a00 - \\n\n"
    "    .endr\n"
    "    cmp x0, x1\n"
    "    ldp x29, x30, [sp], 16\n"
    "    ret\n"
    ".globl enter\n"
    "enter:\n"
    "    sub sp, sp, 112\n"
    "    .irp n, 19,20,21,22,23,24,25,26,27,28,29,30\n"
    "    str x\\n, [sp, 8 * (\\n - 19)]\n"
    "    .endr\n"
    "    .irp n, 5,6,7,8,9,10,11,12,13,14,15,16,17,19,20,21,22,23,24,25,26,27,28,29\n"
    "    mov x\\n, -0x6b00 - \\n\n"
    "    .endr\n"
    "    blr x4\n"
    "    str x0, [sp, 96]\n"
    "    .irp n, 19,20,21,22,23,24,25,26,27,28,29\n"
    "    mov x0, -0x6b00 - \\n\n"
    "    cmp x0, x\\n\n"
    "    b.eq 1f\n"
    "    mov x0, \\n\n"
    "    bl clobbered\n"
    "1:\n"
    "    .endr\n"
    "    .irp n, 19,20,21,22,23,24,25,26,27,28,29,30\n"
    "    ldr x\\n, [sp, 8 * (\\n - 19)]\n"
    "    .endr\n"
    "    ldr x0, [sp, 96]\n"
    "    add sp, sp, 112\n"
    "    ret\n");

/* Performs a load or store of one integer register at an address of the device, which is mapped
 * without access. Any other instruction, a pair for one, is a crash. */
static int emulate_access(unsigned instruction, word address, unsigned long long *x)
{
    if (address - DEVICE_START >= DEVICE_BYTES || (instruction & 0x3e000000) != 0x38000000) {
        return 0;
    }
    unsigned bytes = 1u << (instruction >> 30), operation = instruction >> 22 & 3;
    unsigned data = instruction & 31, base = instruction >> 5 & 31, unused_bits = 64 - 8 * bytes;
    int has_small_offset = (instruction & 0x01200000) == 0;
    if (operation == 0) {
        host_store(address, bytes, data == 31 ? 0 : x[data] << unused_bits >> unused_bits);
    } else {
        word value = host_load(address, bytes);
        if (operation >= 2) {
            value = (__INT64_TYPE__)(value << unused_bits) >> unused_bits;
        }
        if (data != 31) {
            x[data] = operation == 3 ? value & 0xffffffff : value;
        }
    }
    if (has_small_offset && (instruction & 0x400)) {
        x[base] += (int)(instruction << 11) >> 23;
    }
    return 1;
}

/* The runner has replaced each barrier by `udf`, with its kind and its register in the operand. */
static int emulate_barrier(unsigned instruction, const unsigned long long *x)
{
    if ((instruction & 0xfffff000) != BARRIER_TRAP) {
        return 0;
    }
    unsigned operand = instruction & 31;
    host_barrier(instruction >> 5 & 15, operand == 31 ? 0 : x[operand]);
    return 1;
}

static int emulate(int signal, word address, mcontext_t *machine)
{
    if ((signal != SIGSEGV && signal != SIGILL) || (signal == SIGSEGV && address == machine->pc)) {
        return 0;
    }
    unsigned instruction = *(const unsigned *)machine->pc;
    machine->pc += 4;
    return signal == SIGSEGV ? emulate_access(instruction, address, machine->regs)
                             : emulate_barrier(instruction, machine->regs);
}

#else

void host_foreign(word c, word clen, word a, word alen, word function)
{
    exchange(c, clen, a, alen, function);
}

#define enter(a, b, c, d, entry) (entry)(a, b, c, d)
#define emulate(signal, address, machine) ((void)(machine), 0)

#endif

static void on_signal(int signal, siginfo_t *information, void *context)
{
    word address = (word)information->si_addr;
    if (!emulate(signal, address, &((ucontext_t *)context)->uc_mcontext)) {
        crash(signal, address);
    }
}

static void limit_cpu_time(int seconds)
{
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){ .it_value.tv_sec = seconds }, 0);
}

static void run_call(const struct call *call)
{
    if (sigsetjmp(end_of_call, 1) == 0) {
        const word *x = call->arguments;
        record(RETURNED, enter(x[0], x[1], x[2], x[3], call->entry), 0, 0, 0, 0);
    }
}

static void run_subject(void)
{
    word words = subject->heap_bytes / 8, *before = calloc(words + 1, 8);
    records = device_loads = foreign_calls = crashed = 0;
    record(START, (word)subject->heap, 0, 0, 0, 0);
    limit_cpu_time(MOST_CPU_SECONDS);
    for (word index = 0; index < subject->call_count && !crashed; index++) {
        run_call(&subject->calls[index]);
        for (word i = 0; i < words; i++) {
            if (subject->heap[i] != before[i]) {
                record(CHANGED, 8 * i, before[i] = subject->heap[i], 0, 0, 0);
            }
        }
    }
    limit_cpu_time(0);
    free(before);
}

int main(int argument_count, char **arguments)
{
    static char signal_stack[1 << 17], output[1 << 16];
    setvbuf(stdout, output, _IOFBF, sizeof output);
    sigaltstack(&(stack_t){ .ss_sp = signal_stack, .ss_size = sizeof signal_stack }, 0);
    const struct sigaction action = { .sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK };
    const int signals[] = { SIGSEGV, SIGBUS, SIGILL, SIGTRAP, SIGVTALRM };
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        sigaction(signals[i], &action, 0);
    }
    void *device = (void *)DEVICE_START;
    if (mmap(device, DEVICE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != device) {
        /* Linux starts the C heap at a random address, which is now and then this one. */
        if (argument_count == 1) {
            execl(arguments[0], arguments[0], "again", (char *)0);
        }
        fputs("cannot reserve the device's addresses\n", stderr);
        return 1;
    }
    for (subject = subjects; subject < subjects + subject_count; subject++) {
        run_subject();
    }
    return fflush(stdout) != 0;
}
