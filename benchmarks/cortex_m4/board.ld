/* QEMU's mps2-an386 has RAM from address 0, and loads the whole program into it. */
ENTRY(on_reset)
SECTIONS {
    .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) }
    .data : { *(.data*) }
    .bss : { *(.bss*) *(COMMON) }
    end = ALIGN(8); /* the heap, for a peer's set-up */
}
