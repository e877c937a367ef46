/* Channel 0 leads to a higher priority, and channels 1 and 61 to a lower. */
#include "log.h"

seL4_Word label;

void init(void)
{
    uint64_t kept;
    microkit_notify(61);
    microkit_notify(1);
    microkit_notify(1);
    __asm__ volatile("fmov d20, %0" ::"r"(77ul) : "v20");
    microkit_notify(0);
    __asm__ volatile("fmov %0, d20" : "=r"(kept));
    log_number(" kept ", kept);

    for (unsigned i = 0; i < 10; i++) {
        microkit_mr_set(i, i + 1);
    }
    microkit_msginfo reply = microkit_ppcall(0, microkit_msginfo_new(label, 10));
    unsigned sum = 0;
    for (unsigned i = 0; i < microkit_msginfo_get_count(reply); i++) {
        sum += microkit_mr_get(i);
    }
    log_number(" got label ", microkit_msginfo_get_label(reply));
    log_number(" got sum ", sum);
    microkit_deferred_notify(0);
    log_number(" deferred ", 0);
}

void notified(microkit_channel channel) { log_number(" notified on ", channel); }
