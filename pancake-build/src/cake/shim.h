/* The module ABI over `cake`'s. MAIN, HEAP, FAULT, OWN, FOREIGN and the sizes are defined above. */

typedef __UINT64_TYPE__ word;

/* Local memory, then `cake`'s globals, then its stack: it wants them in one block. */
word HEAP[HEAP_WORDS + STACK_WORDS] __attribute__((aligned(16))) = { 0 };

/* The compiler's output follows as one `__asm__`, with its symbols made local. */
#define IN_ASSEMBLY extern __attribute__((visibility("hidden")))
#define FOR_ASSEMBLY static __attribute__((used))

IN_ASSEMBLY void *OWN(cml_heap), *OWN(cml_stack), *OWN(cml_stackend);
IN_ASSEMBLY void OWN(cml_main)(void);

static volatile enum { FRESH, READY, BUSY } state;
static volatile word result;
static volatile int returned;

__attribute__((weak)) void FAULT(word code)
{
    (void)code;
    __builtin_trap();
}

static __attribute__((noreturn, cold)) void stop(word code)
{
    FAULT(code);
    __builtin_trap();
}

/* Of the ways to stop, only overflow is left when the state is guarded here. */
FOR_ASSEMBLY void OWN(cml_err)(int code) { stop(code == STACK_OVERFLOW ? STACK_OVERFLOW : REENTERED); }
FOR_ASSEMBLY void OWN(cml_exit)(int code) { OWN(cml_err)(code); }
FOR_ASSEMBLY void OWN(cml_clear)(void) {}

FOR_ASSEMBLY void FOREIGN(escaped)(void) { stop(UNCAUGHT_EXCEPTION); }

FOR_ASSEMBLY void FOREIGN(returned)(word value)
{
    result = value;
    returned = 1;
}

static void enter(int needs_ready)
{
    if (state == BUSY) {
        stop(REENTERED);
    }
    if (needs_ready && state == FRESH) {
        stop(NOT_INITIALISED);
    }
    state = BUSY;
    returned = 0;
}

/* On overflow `cake` comes back as if with a result, but the wrapper has not reported one. */
static word leave(void)
{
    if (!returned) {
        stop(STACK_OVERFLOW);
    }
    word value = result;
    state = READY;
    return value;
}

word MAIN(void)
{
    enter(0);
    OWN(cml_heap) = HEAP;
    OWN(cml_stack) = HEAP + HEAP_WORDS;
    OWN(cml_stackend) = HEAP + HEAP_WORDS + STACK_WORDS;
    OWN(cml_main)();
    return leave();
}
