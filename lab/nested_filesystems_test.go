//go:build lab

package lab

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
)

// fullFilesystemsBringNoReboot fills a tmpfs by far more than is negligible of the host's memory, and a disk for images.
func (s steps) fullFilesystemsBringNoReboot(t *testing.T) {
	const tmpfs, disk, backing = "/mnt/scratch space", "/mnt/images", "/var/tmp/images.ext4"
	s.n.Run(t, "mount", "--mkdir", "-t", "tmpfs", "-o", "size=400m", "tmpfs", tmpfs)
	// The nested host has no mkfs, and an empty file system is small in a sparse archive.
	dir := scratch(t)
	pack := exec.Command("sh", "-c", "mke2fs -q -t ext4 -O ^has_journal images.ext4 300M && tar -Sczf images.tgz images.ext4")
	pack.Dir = dir
	must(t, pack.Run())
	s.n.Put(t, dir+"/images.tgz", "/tmp/images.tgz")
	s.n.Run(t, "tar", "-C", "/var/tmp", "-xzf", "/tmp/images.tgz")
	s.n.Run(t, "mount", "--mkdir", "-o", "loop", backing, disk)
	t.Cleanup(func() {
		s.n.Run(t, "umount", tmpfs, disk)
		s.n.Run(t, "rm", backing)
	})
	const write = `open(F, ">", $ARGV[0]); sleep 1 while syswrite(F, "x" x $ARGV[1]); sleep`
	s.service(t, "fill-tmpfs", "perl", "-e", write, tmpfs+"/app.log", "3000000")
	s.service(t, "fill-disk", "perl", "-e", write, disk+"/db.qcow2", "1500000")

	forecast := func(status Status, point, file string) error {
		space, err := status.Signal("filesystem:"+point, "space")
		return errors.Join(err, Expect(space.ExhaustedIn != nil && space.Culprit == point+"/"+file && strings.Contains(space.Remedy, file), "%+v", space))
	}
	s.a.Await(t, "both to be forecast, with their files", func(status Status) error {
		for _, d := range status.Decisions {
			must(t, Expect(d.Step == "report", "a remedy is planned: %+v", d))
		}
		return errors.Join(forecast(status, tmpfs, "app.log"), forecast(status, disk, "db.qcow2"))
	})
	t.Log(s.a.Try("status").Stdout)
	neverAged(t, s.a, func(target string) bool { return target == "host" })
}
