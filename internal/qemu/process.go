// Package qemu reads what libvirt does not tell of QEMU: its processes, its program and its settings.
package qemu

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
)

const deleted = " (deleted)"

// IsCommand reports whether a process or a program of that name runs a whole machine.
func IsCommand(name string) bool {
	return strings.HasPrefix(name, "qemu-system") || strings.HasPrefix(name, "qemu:") || name == "qemu-kvm" || name == "kvm"
}

// Process is a running machine. Name and UUID are from its arguments, and may be empty.
type Process struct {
	PID        int
	Name, UUID string
}

func (p Process) String() string {
	if p.Name == "" {
		return fmt.Sprintf("process %d", p.PID)
	}
	return fmt.Sprintf("%q (process %d)", p.Name, p.PID)
}

// Processes lists the machines in a /proc, whoever started them.
func Processes(proc string) (found []Process, err error) {
	system, err := procfs.NewFS(proc)
	if err != nil {
		return nil, err
	}
	all, err := system.AllProcs()
	for _, p := range all {
		// A process that cannot be read has ended, but for its program, which only its owner and root may see.
		command, _ := p.Comm()
		program, _ := p.Executable()
		if !IsCommand(command) && !IsCommand(filepath.Base(strings.TrimSuffix(program, deleted))) {
			continue
		}
		arguments, _ := p.CmdLine()
		if process, isMachine := ParseArguments(arguments); isMachine {
			process.PID = p.PID
			found = append(found, process)
		}
	}
	return found, err
}

// ParseArguments passes over kernel threads and zombies, which have none, and over libvirt's probes of QEMU's features.
func ParseArguments(arguments []string) (p Process, isMachine bool) {
	for i := 1; i < len(arguments); i++ {
		value, _, _ := strings.Cut(arguments[i], ",")
		switch strings.TrimLeft(arguments[i-1], "-") {
		case "name":
			p.Name = strings.TrimPrefix(value, "guest=")
		case "uuid":
			p.UUID = strings.ToLower(value)
		case "machine", "M":
			if value == "none" {
				return p, false
			}
		}
	}
	return p, len(arguments) > 0
}

// Program is what has become of the files of a running QEMU.
type Program struct {
	// Replaced means that a fresh process would run another file. Running and Installed are then the
	// two versions, such as "7.2.15", or empty where they cannot be read.
	Replaced           bool
	Running, Installed string
	// Swapped are those of its disks' paths that lead to another file than the one that it has open.
	Swapped []string
}

// ChangesRelease reports whether a saved image would have to load in another release of QEMU, or may have to.
func (p Program) ChangesRelease() bool {
	release := func(version string) string { return version[:max(strings.LastIndexByte(version, '.'), 0)] }
	return p.Replaced && (p.Running == "" || release(p.Running) != release(p.Installed))
}

// Examine compares a process with the emulator and the disks that its guest names. Paths are below root.
func Examine(proc string, pid int, root, emulator string, disks []string) (program Program, err error) {
	system, err := procfs.NewFS(proc)
	if err != nil {
		return program, err
	}
	process, err := system.Proc(pid)
	if err != nil {
		return program, err
	}
	descriptors, err := process.FileDescriptors()
	if err != nil {
		return program, err
	}
	var open []os.FileInfo
	for _, fd := range descriptors {
		if info, err := os.Stat(fmt.Sprintf("%s/%d/fd/%d", proc, pid, fd)); err == nil {
			open = append(open, info)
		}
	}
	for _, path := range disks {
		if named, err := os.Stat(filepath.Join(root, path)); err == nil && !slices.ContainsFunc(open, func(f os.FileInfo) bool { return os.SameFile(f, named) }) {
			program.Swapped = append(program.Swapped, path)
		}
	}
	exe := filepath.Join(proc, strconv.Itoa(pid), "exe")
	running, err := os.Stat(exe)
	if err != nil {
		return program, err
	}
	// The emulator may be a script, and the process then tells which program that ran.
	path, _ := process.Executable()
	for _, installed := range []string{emulator, strings.TrimSuffix(path, deleted)} {
		installed = filepath.Join(root, installed)
		if info, err := os.Stat(installed); err == nil && os.SameFile(info, running) {
			return program, nil
		} else if program.Installed = versionOf(installed); program.Installed != "" {
			break
		}
	}
	program.Replaced, program.Running = true, versionOf(exe)
	return program, nil
}

var versionNumber = regexp.MustCompile(`^\d+\.\d+\.\d+`)

// versionOf finds the text that --version would print, since running a file that a process names would be unsafe.
func versionOf(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	const overlap = 64
	banner, chunk := []byte("QEMU emulator version "), make([]byte, 1<<20)
	for offset := int64(0); ; offset += int64(len(chunk) - overlap) {
		n, err := file.ReadAt(chunk, offset)
		if _, rest, found := bytes.Cut(chunk[:n], banner); found && versionNumber.Match(rest) {
			return string(versionNumber.Find(rest))
		}
		if err != nil {
			return ""
		}
	}
}
