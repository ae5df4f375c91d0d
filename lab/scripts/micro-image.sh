#!/bin/bash
# Build a 512-byte boot-sector guest, DIR/boot.img, that prints
# "TICK <boot id> <counter>" (in hex) about once a second. It has no balloon
# driver. On a machine with ACPI it obeys the power button. If there is a second
# serial port, it sends a byte there every 10 ms.
set -euo pipefail
D=${1:?usage: micro-image.sh DIR}

as --32 -o "$D/boot.o" <<-'ASM'
	.code16
	        rdtsc                   # boot id: differs at every cold start
	        mov %eax, %esi
	        xor %edi, %edi          # counter
	        mov $0x602, %dx         # ACPI's PM1 enable register
	        mov $0x100, %ax         # the power button
	        out %ax, %dx
	        mov $18, %bp            # the BIOS timer fires 18.2 times a second
	        mov $0x2fd, %dx         # COM2's status; a missing port reads as all ones
	        in %dx, %al
	        inc %al
	        jz 0f
	        mov $100, %bp
	        mov $0x34, %al          # set the timer's divisor, for 100 Hz
	        out %al, $0x43
	        mov $11932, %ax
	        out %al, $0x40
	        mov %ah, %al
	        out %al, $0x40
	0:      sti
	tick:   inc %edi
	        mov $0x3f8, %dx         # COM1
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
	        mov %bp, %cx
	2:      hlt
	        mov $0x2f8, %dx         # COM2
	        out %al, %dx
	        mov $0x600, %dx         # PM1 status; all ones without ACPI
	        in %dx, %ax
	        and $0x300, %ax
	        cmp $0x100, %ax
	        jne 5f
	        mov $0x604, %dx         # PM1 control
	        mov $0x2000, %ax        # power off
	        out %ax, %dx
	5:      loop 2b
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
