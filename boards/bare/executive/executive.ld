/* One flat piece, zeros included, so that the image needs no loader. */
ENTRY(_start)

SECTIONS
{
    . = 0xffff000000000000;
    .executive : {
        KEEP(*(.text.boot))
        *(.text .text.*)
        *(.rodata .rodata.*)
        *(.got .data .data.*)
        *(.bss .bss.* COMMON)
        . = ALIGN(16);
        . += 0x4000;
        stack_top = .;
        QUAD(0)
    }
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr) }
}
