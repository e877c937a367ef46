/* Reports what wakes it, and answers a call with each word doubled. */
#include "log.h"

void init(void) { log_number(" starts with mask ", microkit_notifications); }

void notified(microkit_channel channel)
{
    __asm__ volatile("movi v20.2d, #0" ::: "v20");
    log_number(" notified on ", channel);
}

microkit_msginfo protected(microkit_channel channel, microkit_msginfo message)
{
    seL4_Word count = microkit_msginfo_get_count(message);
    log_number(" called on ", channel);
    for (unsigned i = 0; i < count; i++) {
        microkit_mr_set(i, 2 * microkit_mr_get(i));
    }
    return microkit_msginfo_new(microkit_msginfo_get_label(message) + 1, count);
}
