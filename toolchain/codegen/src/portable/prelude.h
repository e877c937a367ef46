/* What every module shares. The guard lets several modules form one translation unit. */
#ifndef PANCAKE_PRELUDE
#define PANCAKE_PRELUDE

/* These would describe the Pancake program, which has its own checker, and not its translation. */
#ifdef __clang__
#pragma clang diagnostic ignored "-Wunknown-warning-option"
#pragma clang diagnostic ignored "-Wself-assign"
#else
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Warray-bounds"
#pragma GCC diagnostic ignored "-Wbool-compare"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Woverflow"
#pragma GCC diagnostic ignored "-Wstringop-overflow"
#pragma GCC diagnostic ignored "-Wtype-limits"
#endif
#pragma GCC diagnostic ignored "-Winfinite-recursion"
#pragma GCC diagnostic ignored "-Wtautological-compare"
#pragma GCC diagnostic ignored "-Wunused-but-set-parameter"
#pragma GCC diagnostic ignored "-Wunused-but-set-variable"
#pragma GCC diagnostic ignored "-Wunused-function"
#pragma GCC diagnostic ignored "-Wunused-label"
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-variable"
#pragma GCC diagnostic ignored "-Wxor-used-as-pow"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Pancake modules need a little-endian target"
#endif

typedef __UINT64_TYPE__ word;
typedef __INT64_TYPE__ signed_word;
typedef struct { word first, second; } word_pair;

/* Linker names are given as strings, so that they may be C keywords or library names. */
#define PANCAKE_QUOTE(text) #text
#define PANCAKE_EXPAND(text) PANCAKE_QUOTE(text)
#define SYMBOL(name) __asm__(PANCAKE_EXPAND(__USER_LABEL_PREFIX__) name)

#define POINTER(type, address) ((type *)(__UINTPTR_TYPE__)(address))
#define ADDRESS(pointer) ((word)(__UINTPTR_TYPE__)(pointer))
#define UNLIKELY(condition) __builtin_expect(condition, 0)
#define STACK_POSITION ADDRESS(__builtin_frame_address(0))
/* Stops recursion from becoming a loop, which would hang where it should fault. */
#define KEEP_FRAME __asm__ volatile("")

enum { PANCAKE_FRESH, PANCAKE_READY, PANCAKE_BUSY };

typedef __UINT8_TYPE__ __attribute__((may_alias)) local_u8;
typedef __UINT32_TYPE__ __attribute__((may_alias)) local_u32;
typedef __UINT64_TYPE__ __attribute__((may_alias)) local_u64;
#define LOCAL(type, address) (*POINTER(local_##type, address))

static inline __attribute__((always_inline, unused)) word rotate_right(word value, word amount)
{
    return value >> (amount & 63) | value << (-amount & 63);
}

#ifdef PANCAKE_HOOKS

#define SHARED_LOAD(module, type, address) \
    ((word)(shared_##type)module##_shared_load(address, sizeof(shared_##type)))
#define SHARED_STORE(module, type, address, value) \
    module##_shared_store(address, sizeof(shared_##type), (shared_##type)(value))
#define BARRIER(module, kind, name) module##_shared_barrier(kind, 0)
#define CACHE_LINE(module, kind, name, address) module##_shared_barrier(kind, address)

#else

/* When GCC sinks a store out of a loop, it repeats the later stores after it, even volatile ones.
 * It sinks nothing out of a loop that has this in it. */
#ifdef __clang__
#define PANCAKE_STORED (void)0
#else
#define PANCAKE_STORED PANCAKE_FENCE("")
#endif

#define SHARED_LOAD(module, type, address) ((word)*POINTER(volatile shared_##type, address))
#define SHARED_STORE(module, type, address, value) \
    do { *POINTER(volatile shared_##type, address) = (shared_##type)(value); PANCAKE_STORED; } while (0)
#define BARRIER(module, kind, name) PANCAKE_##name
#define CACHE_LINE(module, kind, name, address) PANCAKE_##name(address)

#endif

/* Elsewhere an access that may be unaligned can be split into bytes, and no macro tells when:
 * GCC defines __ARM_FEATURE_UNALIGNED even under -mstrict-align. */
#if defined __x86_64__ || defined __i386__
#define PANCAKE_SHARED __attribute__((may_alias, aligned(1)))
#else
#define PANCAKE_SHARED __attribute__((may_alias))
#endif
typedef __UINT8_TYPE__ PANCAKE_SHARED shared_u8;
typedef __UINT16_TYPE__ PANCAKE_SHARED shared_u16;
typedef __UINT32_TYPE__ PANCAKE_SHARED shared_u32;
typedef __UINT64_TYPE__ PANCAKE_SHARED shared_u64;

#define PANCAKE_FENCE(text) __asm__ volatile(text ::: "memory")
#define PANCAKE_ON_LINE(text, address) __asm__ volatile(text :: "r"(POINTER(void, address)) : "memory")

#if defined __aarch64__
#define PANCAKE_barrier_full PANCAKE_FENCE("dmb sy")
#define PANCAKE_barrier_store PANCAKE_FENCE("dmb st")
#define PANCAKE_barrier_load PANCAKE_FENCE("dmb ld")
#define PANCAKE_barrier_acquire PANCAKE_FENCE("dmb ishld")
#define PANCAKE_barrier_release PANCAKE_FENCE("dmb ish")
#define PANCAKE_barrier_shared PANCAKE_FENCE("dmb ish")
#define PANCAKE_barrier_complete PANCAKE_FENCE("dsb sy")
#elif defined __riscv
#define PANCAKE_barrier_full PANCAKE_FENCE("fence iorw, iorw")
#define PANCAKE_barrier_store PANCAKE_FENCE("fence ow, ow")
#define PANCAKE_barrier_load PANCAKE_FENCE("fence ir, iorw")
#define PANCAKE_barrier_acquire PANCAKE_FENCE("fence r, rw")
#define PANCAKE_barrier_release PANCAKE_FENCE("fence rw, w")
#define PANCAKE_barrier_shared PANCAKE_FENCE("fence rw, rw")
#define PANCAKE_barrier_complete PANCAKE_FENCE("fence iorw, iorw")
#elif defined __x86_64__
#define PANCAKE_barrier_full PANCAKE_FENCE("mfence")
#define PANCAKE_barrier_store PANCAKE_FENCE("sfence")
#define PANCAKE_barrier_load PANCAKE_FENCE("lfence")
#define PANCAKE_barrier_acquire PANCAKE_FENCE("")
#define PANCAKE_barrier_release PANCAKE_FENCE("")
#define PANCAKE_barrier_shared PANCAKE_FENCE("mfence")
#define PANCAKE_barrier_complete PANCAKE_FENCE("mfence")
#else
/* The instruction is not known here, so the host supplies it, as it does for `cake`. */
#define PANCAKE_barrier_full PANCAKE_ASK_HOST(barrier_full, 0)
#define PANCAKE_barrier_store PANCAKE_ASK_HOST(barrier_store, 0)
#define PANCAKE_barrier_load PANCAKE_ASK_HOST(barrier_load, 0)
#define PANCAKE_barrier_acquire PANCAKE_ASK_HOST(barrier_acquire, 0)
#define PANCAKE_barrier_release PANCAKE_ASK_HOST(barrier_release, 0)
#define PANCAKE_barrier_shared PANCAKE_ASK_HOST(barrier_shared, 0)
#define PANCAKE_barrier_complete PANCAKE_ASK_HOST(barrier_complete, 0)
#endif

#if defined __aarch64__
#define PANCAKE_cache_clean_line(address) PANCAKE_ON_LINE("dc cvac, %0", address)
#define PANCAKE_cache_flush_line(address) PANCAKE_ON_LINE("dc civac, %0", address)
#elif defined __riscv_zicbom
#define PANCAKE_cache_clean_line(address) PANCAKE_ON_LINE("cbo.clean (%0)", address)
#define PANCAKE_cache_flush_line(address) PANCAKE_ON_LINE("cbo.flush (%0)", address)
#elif defined __x86_64__
/* Devices snoop the caches. */
#define PANCAKE_cache_clean_line(address) PANCAKE_FENCE("")
#define PANCAKE_cache_flush_line(address) PANCAKE_FENCE("")
#else
#define PANCAKE_cache_clean_line(address) PANCAKE_ASK_HOST(cache_clean_line, address)
#define PANCAKE_cache_flush_line(address) PANCAKE_ASK_HOST(cache_flush_line, address)
#endif

typedef void foreign_function(__UINT8_TYPE__ *, signed_word, __UINT8_TYPE__ *, signed_word);
#define FOREIGN(function, c, clen, a, alen) \
    function(POINTER(__UINT8_TYPE__, c), (signed_word)(clen), POINTER(__UINT8_TYPE__, a), (signed_word)(alen))
#define PANCAKE_ASK_HOST(name, address) \
    do { extern foreign_function ffi##name; FOREIGN(ffi##name, address, 0, 0, 0); } while (0)

#endif
