#include <microkit.h>
#include <stdint.h>

#include "scale.h"

volatile uint64_t *page;
__attribute__((section(".pancake_settings"))) volatile uint64_t pancake_setting_factor = 1;

void init(void)
{
    scale_main();
}

void notified(microkit_channel channel)
{
    (void)channel;
}

microkit_msginfo protected(microkit_channel channel, microkit_msginfo message)
{
    (void)message;
    microkit_mr_set(0, scale_times(*page, pancake_setting_factor));
    microkit_notify(channel);
    return microkit_msginfo_new(0, 1);
}
