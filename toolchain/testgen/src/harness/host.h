/* What the generated table of modules and the host have in common. */

typedef __UINT64_TYPE__ word;

struct call {
    word (*entry)(word, word, word, word);
    word arguments[4];
};

struct subject {
    word *heap;
    word heap_bytes;
    word (*main)(word, word, word, word);
    const struct call *calls;
    word call_count;
};

extern const struct subject subjects[];
extern const word subject_count;

void host_foreign(word c, word clen, word a, word alen, word function);
void host_reenter(void);
void host_fault(word code);
word host_load(word address, word bytes);
void host_store(word address, word bytes, word value);
void host_barrier(word kind, word address);
