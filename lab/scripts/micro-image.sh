#!/bin/bash
# Build a 512-byte boot-sector guest, DIR/boot.img, that prints
# "TICK <boot id> <counter>" (in hex) about once a second. It has no balloon
# driver and ignores ACPI shutdown requests.
set -euo pipefail
D=${1:?usage: micro-image.sh DIR}

as --32 -o "$D/boot.o" <<-'ASM'
	.code16
	        rdtsc                   # boot id: differs at every cold start
	        mov %eax, %esi
	        xor %edi, %edi          # counter
	        mov $0x3f8, %dx         # COM1
	        sti
	tick:   inc %edi
	        mov $0x4b434954, %eax   # "TICK"
	1:      out %al, %dx
	        shr $8, %eax
	        jnz 1b
	        mov %esi, %ebx
	        call hex
	        mov %edi, %ebx
	        call hex
	        mov $10, %al
	        out %al, %dx
	        mov $18, %cx            # the BIOS timer fires 18.2 times a second
	2:      hlt
	        loop 2b
	        jmp tick
	hex:    mov $32, %al            # print a space, then %ebx
	        out %al, %dx
	        mov $8, %cx
	3:      rol $4, %ebx
	        mov %bl, %al
	        and $15, %al
	        add $48, %al
	        cmp $57, %al
	        jbe 4f
	        add $39, %al
	4:      out %al, %dx
	        loop 3b
	        ret
	.org 510
	.word 0xaa55
ASM
objcopy -O binary -j .text "$D/boot.o" "$D/boot.img"
truncate -s 1M "$D/boot.img"
rm "$D/boot.o"
