// Package lab tests the built rejuvd against real libvirt, QEMU and systemd.
// Its harness and tests need root and the build tag "lab"; see docs/lab.md.
package lab
