package fleet

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
	"time"
)

// Settings say where the coordinator is, and who this host is to it.
type Settings struct {
	// Endpoints are etcd's URLs, or the one base URL of a FleetLock server.
	Endpoints   []string
	Group, Name string
	// Owner is the same for all runs of the agent on one host, and differs between hosts.
	Owner string
	// The files are optional. The certificate and the password are read anew when needed, so that they can be replaced.
	CAFile, CertFile, KeyFile string
	User, PasswordFile        string
	// Timeout bounds each request.
	Timeout time.Duration
}

// tlsConfig is nil for endpoints without TLS.
func (s Settings) tlsConfig() (*tls.Config, error) {
	if !strings.HasPrefix(s.Endpoints[0], "https://") {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CAFile != "" {
		pem, err := os.ReadFile(s.CAFile)
		if err != nil {
			return nil, fmt.Errorf("cannot read fleet.ca_file: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("fleet.ca_file %s holds no certificate in PEM form", s.CAFile)
		}
	}
	if s.CertFile == "" {
		return config, nil
	}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(s.CertFile, s.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("cannot use fleet.cert_file and fleet.key_file: %w", err)
		}
		return &pair, nil
	}
	_, err := config.GetClientCertificate(nil)
	return config, err
}

func (s Settings) password() (string, error) {
	if s.PasswordFile == "" {
		return "", nil
	}
	data, err := os.ReadFile(s.PasswordFile)
	if err != nil {
		return "", fmt.Errorf("cannot read fleet.password_file: %w", err)
	}
	password := strings.TrimRight(string(data), "\r\n")
	if password == "" {
		return "", fmt.Errorf("fleet.password_file %s is empty", s.PasswordFile)
	}
	return password, nil
}
