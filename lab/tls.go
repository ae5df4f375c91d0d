//go:build lab

package lab

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"testing"
	"time"
)

// TLS says how a network's certificates differ from a full set, in which
// libvirt and QEMU both have some that name the host, and not its address.
type TLS struct {
	// NoQEMU leaves QEMU without any, so that only libvirt's tunnel can encrypt a migration.
	NoQEMU bool
	// CommonNameOnly leaves out the alternative names, as libvirt's guide long did.
	CommonNameOnly bool
	// Force sets migrate_tls_force, with which libvirt refuses a migration in clear text.
	Force bool
}

// UseTLS has the hosts reach each other's libvirt only by TLS. Call it before libvirt starts.
func (n *Network) UseTLS(t testing.TB, options TLS) {
	t.Helper()
	n.useNames(t, "tls")
	authority := certify(t, nil, &x509.Certificate{Subject: pkix.Name{CommonName: "lab"}, IsCA: true, KeyUsage: x509.KeyUsageCertSign})
	for _, h := range n.Hosts {
		h.Run(t, "sed", "-i", "s/^listen_tls = 0/listen_tls = 1/", libvirtdConf)
		h.Run(t, "rm", "-rf", "/etc/pki/qemu", "/etc/pki/libvirt")
		h.WriteFile(t, "/etc/pki/CA/cacert.pem", authority.certificatePEM)
		if !options.NoQEMU {
			h.WriteFile(t, "/etc/pki/qemu/ca-cert.pem", authority.certificatePEM)
		}
		for role, usage := range map[string]x509.ExtKeyUsage{"server": x509.ExtKeyUsageServerAuth, "client": x509.ExtKeyUsageClientAuth} {
			template := &x509.Certificate{
				Subject:  pkix.Name{CommonName: h.Name},
				KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment, ExtKeyUsage: []x509.ExtKeyUsage{usage},
			}
			if !options.CommonNameOnly {
				template.DNSNames = []string{h.Name}
			}
			own := certify(t, authority, template)
			h.WriteFile(t, "/etc/pki/libvirt/"+role+"cert.pem", own.certificatePEM)
			h.WriteFile(t, "/etc/pki/libvirt/private/"+role+"key.pem", own.keyPEM)
			h.Run(t, "chmod", "600", "/etc/pki/libvirt/private/"+role+"key.pem")
			if !options.NoQEMU {
				h.WriteFile(t, "/etc/pki/qemu/"+role+"-cert.pem", own.certificatePEM)
				h.WriteFile(t, "/etc/pki/qemu/"+role+"-key.pem", own.keyPEM)
			}
		}
		if options.Force {
			h.ConfigureQEMU(t, "migrate_tls_force = 1")
		}
	}
}

type identity struct {
	certificate            *x509.Certificate
	key                    *ecdsa.PrivateKey
	certificatePEM, keyPEM string
}

// certify makes a key and its certificate, which is self-signed if there is no issuer.
func certify(t testing.TB, issuer *identity, template *x509.Certificate) *identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	template.BasicConstraintsValid = true
	own := &identity{certificate: template, key: key}
	if issuer == nil {
		issuer = own
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, issuer.certificate, key.Public(), issuer.key)
	must(t, err)
	own.certificate, err = x509.ParseCertificate(signed)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	own.certificatePEM = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}))
	own.keyPEM = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}))
	return own
}
