#include <microkit.h>

static inline void log_number(const char *what, uint32_t number)
{
    microkit_dbg_puts(microkit_name);
    microkit_dbg_puts(what);
    microkit_dbg_put32(number);
    microkit_dbg_putc('\n');
}
