package membership

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNotesCarryAVersionAndNewerOnesAreLeftAlone(t *testing.T) {
	dir := t.TempDir()
	first, _ := loadNotes(dir)
	if again, err := loadNotes(dir); err != nil || again != first || again.Version != 1 {
		t.Fatalf("%+v came back as %+v (%v)", first, again, err)
	}
	const newer = `{"owner":{"id":7},"version":2}`
	path := filepath.Join(dir, notesName)
	if err := os.WriteFile(path, []byte(newer), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := loadNotes(dir)
	if left, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), "newer rejuvd") || string(left) != newer {
		t.Errorf("it said %v, and left %s", err, left)
	}
}
