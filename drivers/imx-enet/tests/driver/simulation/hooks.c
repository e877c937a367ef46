/* Passes every event of the module `enet` to one function of the simulation. */

typedef unsigned long long word;

enum { LOAD, STORE, BARRIER, BOOT_ARGUMENTS, NOTIFY, IRQ_ACK };

word (*simulation_event)(word kind, word first, word second, word third);

word pancake_enet_shared_load(word address, word bytes) {
    return simulation_event(LOAD, address, bytes, 0);
}

void pancake_enet_shared_store(word address, word bytes, word value) {
    simulation_event(STORE, address, bytes, value);
}

void pancake_enet_shared_barrier(word kind, word address) {
    simulation_event(BARRIER, kind, address, 0);
}

void enet_ffi_boot_arguments(word c, word clen, word *a, word alen) {
    for (word index = 0; index < alen / 8; index++)
        a[index] = simulation_event(BOOT_ARGUMENTS, index, 0, 0);
}

void enet_ffi_rx_notify(word c, word channel) { simulation_event(NOTIFY, channel, 0, 0); }
void enet_ffi_tx_notify(word c, word channel) { simulation_event(NOTIFY, channel, 0, 0); }
void enet_ffi_irq_ack(word c, word channel) { simulation_event(IRQ_ACK, channel, 0, 0); }
