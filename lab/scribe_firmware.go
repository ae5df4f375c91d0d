//go:build lab

package lab

import (
	"bytes"
	wire "encoding/binary"
	"encoding/hex"
	"strings"
	"testing"
)

// Keepsake is a value for the guest to keep outside its disk and its memory.
type Keepsake [8]byte

const efiVariable = "/sys/firmware/efi/efivars/Keepsake-6f0c2a57-1d4e-4b8a-9c35-7e21b0d4a9f3"

// Parts of TPM 2.0 commands, in hex.
const (
	tpmOwner      = "40000001"
	tpmIndex      = "01000001"
	tpmNoPassword = "00000009 40000009 0000 00 0000"
)

// Keep writes it to a UEFI variable and to the TPM's own storage.
func (s *Scribe) Keep(t testing.TB, value Keepsake) {
	t.Helper()
	// The kernel wants the attributes, here non-volatile and readable at run time, in one write with the value.
	s.Shell(t, "dd bs=12 iflag=fullblock of="+efiVariable, append([]byte{7, 0, 0, 0}, value[:]...))
	// NV_DefineSpace, for 8 bytes that the owner may read and write, and NV_Write.
	s.askTPM(t, "0000012a", tpmOwner, tpmNoPassword, "0000 000e", tpmIndex, "000b 00020002 0000 0008")
	s.askTPM(t, "00000137", tpmOwner, tpmIndex, tpmNoPassword, "0008", hex.EncodeToString(value[:]), "0000")
}

// StillKeeps fails unless both hold the value. Only after a boot does that show that the host's files hold it too.
func (s *Scribe) StillKeeps(t testing.TB, value Keepsake) {
	t.Helper()
	variable := s.Shell(t, "cat "+efiVariable, nil)
	must(t, Expect(bytes.HasSuffix(variable, value[:]), "the UEFI variable holds %x, want %x", variable, value))
	stored := s.askTPM(t, "0000014e", tpmOwner, tpmIndex, tpmNoPassword, "0008 0000") // NV_Read
	must(t, Expect(bytes.Contains(stored, value[:]), "the TPM answers %x, want %x in it", stored, value))
}

// askTPM sends a command that has a session, and returns the answer's body.
func (s *Scribe) askTPM(t testing.TB, parts ...string) []byte {
	t.Helper()
	const header = 10
	body, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	must(t, err)
	command := append(wire.BigEndian.AppendUint32([]byte{0x80, 0x02}, uint32(6+len(body))), body...)
	answer := s.Shell(t, "exec 3<>/dev/tpm0; dd bs=4096 iflag=fullblock >&3; dd bs=4096 count=1 <&3", command)
	must(t, Expect(len(answer) >= header && wire.BigEndian.Uint32(answer[6:]) == 0, "the TPM answers %x to %x", answer, command))
	return answer[header:]
}
