/* Microkit's interface for C components, as far as the bare runtime implements it. */
#pragma once

#include <stdint.h>

#define MICROKIT_MAX_CHANNELS 62
#define MICROKIT_MAX_CHANNEL_ID (MICROKIT_MAX_CHANNELS - 1)
#define MICROKIT_PD_NAME_LENGTH 64
#define BASE_OUTPUT_NOTIFICATION_CAP 10
#define BASE_ENDPOINT_CAP 74
#define BASE_IRQ_CAP 138
#define BARE_IRQ_ACK_LABEL 27

#define seL4_True 1
#define seL4_False 0

typedef uint64_t seL4_Word;
typedef uint64_t seL4_CPtr;
typedef int8_t seL4_Bool;
typedef struct {
    seL4_Word words[1];
} seL4_MessageInfo_t;
typedef seL4_MessageInfo_t microkit_msginfo;
typedef unsigned int microkit_channel;

/* The domain defines these. `protected` is optional. */
void init(void);
void notified(microkit_channel channel);
microkit_msginfo protected(microkit_channel channel, microkit_msginfo message);

extern char microkit_name[MICROKIT_PD_NAME_LENGTH];
extern seL4_Word microkit_irqs, microkit_notifications, microkit_pps;
extern seL4_Bool microkit_have_signal;
extern seL4_CPtr microkit_signal_cap;
extern seL4_MessageInfo_t microkit_signal_msg;
extern seL4_Word *__sel4_ipc_buffer;

void microkit_dbg_putc(int byte);
void microkit_dbg_puts(const char *text);
void microkit_dbg_put8(uint8_t number);
void microkit_dbg_put32(uint32_t number);

static inline microkit_msginfo microkit_msginfo_new(seL4_Word label, uint16_t count)
{
    microkit_msginfo message = {{label << 12 | (count & 0x7f)}};
    return message;
}

static inline seL4_Word microkit_msginfo_get_label(microkit_msginfo message) { return message.words[0] >> 12; }
static inline seL4_Word microkit_msginfo_get_count(microkit_msginfo message) { return message.words[0] & 0x7f; }
static inline seL4_Word microkit_mr_get(uint8_t index) { return __sel4_ipc_buffer[1 + index]; }
static inline void microkit_mr_set(uint8_t index, seL4_Word value) { __sel4_ipc_buffer[1 + index] = value; }

/* The executive treats a call on a notification or an interrupt as a send. */
static inline microkit_msginfo bare_call(seL4_CPtr cap, microkit_msginfo message)
{
    seL4_Word *words = __sel4_ipc_buffer + 1;
    seL4_Word first = words[0], second = words[1], third = words[2], fourth = words[3];
    register seL4_Word x0 __asm__("x0") = cap, x1 __asm__("x1") = message.words[0];
    register seL4_Word x2 __asm__("x2") = first, x3 __asm__("x3") = second;
    register seL4_Word x4 __asm__("x4") = third, x5 __asm__("x5") = fourth;
    register int64_t x7 __asm__("x7") = -1;
    __asm__ volatile("svc #0" : "+r"(x0), "+r"(x1), "+r"(x2), "+r"(x3), "+r"(x4), "+r"(x5) : "r"(x7) : "memory");
    words[0] = x2, words[1] = x3, words[2] = x4, words[3] = x5;
    message.words[0] = x1;
    return message;
}

static inline microkit_msginfo microkit_ppcall(microkit_channel channel, microkit_msginfo message)
{
    return bare_call(BASE_ENDPOINT_CAP + channel, message);
}

static inline void microkit_notify(microkit_channel channel)
{
    bare_call(BASE_OUTPUT_NOTIFICATION_CAP + channel, microkit_msginfo_new(0, 0));
}

static inline void microkit_irq_ack(microkit_channel channel)
{
    bare_call(BASE_IRQ_CAP + channel, microkit_msginfo_new(BARE_IRQ_ACK_LABEL, 0));
}

/* As under Microkit, a second deferral in one wake-up replaces the first. */
static inline void bare_defer(seL4_CPtr cap, seL4_Word label)
{
    microkit_signal_cap = cap;
    microkit_signal_msg = microkit_msginfo_new(label, 0);
    microkit_have_signal = seL4_True;
}

static inline void microkit_deferred_notify(microkit_channel channel)
{
    bare_defer(BASE_OUTPUT_NOTIFICATION_CAP + channel, 0);
}

static inline void microkit_deferred_irq_ack(microkit_channel channel)
{
    bare_defer(BASE_IRQ_CAP + channel, BARE_IRQ_ACK_LABEL);
}
