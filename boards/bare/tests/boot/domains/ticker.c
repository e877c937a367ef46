/* Leaves the generic timer's level interrupt raised, so that each ack brings another. */
#include "log.h"

static unsigned ticks;

void init(void)
{
    __asm__ volatile("msr cntp_tval_el0, %0\nmsr cntp_ctl_el0, %1" ::"r"(100000ul), "r"(1ul));
}

void notified(microkit_channel channel)
{
    log_number(" tick ", ++ticks);
    if (ticks == 1) {
        microkit_irq_ack(channel);
    } else if (ticks == 2) {
        microkit_deferred_irq_ack(channel);
    } else {
        microkit_notify(0);
    }
}
