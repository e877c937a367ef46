// Descriptors in each ring: a power of two. The driver and its model share nothing else.
#ifndef RING_SLOTS
#define RING_SLOTS 256
#endif
