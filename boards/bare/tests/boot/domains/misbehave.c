/* Does what the first letter of its name says. A read-only page is at SHARED. */
#include "log.h"

#define SHARED 0x20000000

void init(void)
{
    volatile char *stack = __builtin_frame_address(0);
    switch (microkit_name[0]) {
    case 'w': *(volatile int *)SHARED = 1; break;
    case 'p': (void)*(volatile int *)(SHARED + 0x1000); break;
    case 'e': (void)*(volatile int *)0xffff000000000000; break;
    case 'j': ((void (*)(void))SHARED)(); break;
    case 'n': microkit_notify(5); break;
    case 't': __builtin_trap();
    case 's': for (;;) *(stack -= 64) = 0;
    case 'o': *(volatile int *)(SHARED + 0x1000) = 9; break;
    }
    log_number(" read ", *(volatile int *)SHARED);
}

void notified(microkit_channel channel) { (void)channel; }
