#include <microkit.h>
#include <stdint.h>

uint64_t page_size, page_paddr;
static uint64_t product;

static void print(const char *label, uint64_t number)
{
    microkit_dbg_puts(label);
    microkit_dbg_put32(number);
}

void init(void)
{
    *(volatile uint64_t *)0x400000 = 6;
    microkit_ppcall(9, microkit_msginfo_new(0, 0));
    product = microkit_mr_get(0);
}

void notified(microkit_channel channel)
{
    print("channel ", channel);
    print(", product ", product);
    print(", size ", page_size);
    print(", page number ", page_paddr >> 12);
    microkit_dbg_puts(".\n");
}
