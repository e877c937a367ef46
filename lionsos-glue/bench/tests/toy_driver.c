/* The least driver that the benchmark accepts: four buffers each way, and no thought for races.
 * Each value of FAULT but 0 plants one. */
#include <microkit.h>

#define PAGE(n) (0x20000000ul + 0x1000 * (n))
#define REGISTER(offset) (*(volatile uint32_t *)(PAGE(0) + (offset)))
#define MAGIC(class) (0x46444473ul | (uint64_t)(class) << 32)

__attribute__((section(".device_resources"), used)) uint64_t resources[201] = {
    MAGIC(1) | 3ul << 40 | 1ul << 48, PAGE(0), 0x1000, 0, PAGE(1), 0x1000, 0x1000, PAGE(2), 0x1000, 0x2000,
};
__attribute__((section(".net_driver_config"), used)) uint64_t net[11] = {
    MAGIC(5), PAGE(3), 0x1000, PAGE(4), 0x1000, 4 | 1 << 16, PAGE(5), 0x1000, PAGE(6), 0x1000, 4 | 2 << 16,
};

typedef volatile struct {
    uint16_t tail, head;
    uint32_t signalled;
    struct {
        uint64_t address, len;
    } entry[4];
} queue;

static void post(queue *in, volatile uint64_t *ring, uint64_t flags)
{
    for (; in->head != in->tail; in->head++) {
        unsigned slot = in->head % 4;
        ring[slot] = in->entry[slot].address << 32 | (slot == 3 ? flags | 0x2000 : flags) << 16 | in->entry[slot].len;
    }
    in->signalled = 0;
}

static void reap(queue *in, volatile uint64_t *ring, queue *out, microkit_channel channel)
{
    uint16_t first = out->tail;
    for (uint64_t done; out->tail != in->head && !((done = ring[out->tail % 4]) >> 31 & 1); out->tail++) {
        out->entry[out->tail % 4].address = (done >> 32) + (FAULT == 1 && out->tail == 1500);
        out->entry[out->tail % 4].len = (done & 0xffff) + (FAULT == 2);
    }
    if (out->tail != first && FAULT != 3) {
        microkit_notify(channel);
    }
}

void init(void)
{
    REGISTER(0x180) = 0x1000;
    REGISTER(0x184) = FAULT == 4 ? 0x3000 : 0x2000;
    REGISTER(0x024) = 2;
    REGISTER(0x008) = 0x0a000000;
    while (FAULT == 5) {
        __asm__ volatile("");
    }
}

void notified(microkit_channel channel)
{
    if (channel == 0) {
        REGISTER(0x004) = FAULT == 6 ? 0 : 0x0a000000;
        reap((queue *)PAGE(3), (uint64_t *)PAGE(1), (queue *)PAGE(4), 1);
        reap((queue *)PAGE(6), (uint64_t *)PAGE(2), (queue *)PAGE(5), 2);
        __asm__ volatile(EXTRA);
        if (FAULT != 7) {
            microkit_deferred_irq_ack(0);
        }
    } else if (channel == 1) {
        post((queue *)PAGE(3), (uint64_t *)PAGE(1), 0x8000);
        REGISTER(FAULT == 8 ? 0x8000 : 0x010) = 1;
    } else {
        post((queue *)PAGE(6), (uint64_t *)PAGE(2), FAULT == 9 ? 0x8000 : 0x8c00);
        REGISTER(FAULT == 10 ? 0x018 : 0x014) = 1;
    }
}
