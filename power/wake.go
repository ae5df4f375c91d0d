package power

import (
	"bytes"
	"context"
	"fmt"
	"net"
)

// Wake sends a Wake-on-LAN packet for the card with a MAC address. The address is where to send it,
// as a host with or without a port: mostly the broadcast address of the sleeper's network, since a
// sleeper answers no ARP. That it was sent does not mean that the host woke.
func Wake(ctx context.Context, mac, address string) error {
	const discardPort, copies = "9", 3
	packet, err := magicPacket(mac)
	if err != nil {
		return err
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = address, discardPort
	}
	if host == "" {
		return fmt.Errorf("no address to send the wake packet for %s to; give its network's broadcast address", mac)
	}
	var dialer net.Dialer
	conn, err := dialer.DialContext(ctx, "udp", net.JoinHostPort(host, port))
	if err != nil {
		return fmt.Errorf("cannot send a wake packet: %w", err)
	}
	defer func() { _ = conn.Close() }()
	if _, err := conn.Write(packet); err != nil {
		return fmt.Errorf("cannot send a wake packet: %w", err)
	}
	// Repeats guard against loss. They may fail on an ICMP answer to the first, which does no harm.
	for range copies - 1 {
		_, _ = conn.Write(packet)
	}
	return nil
}

// magicPacket is six bytes of ones, and then the address sixteen times.
func magicPacket(mac string) ([]byte, error) {
	card, err := net.ParseMAC(mac)
	if err != nil || len(card) != 6 {
		return nil, fmt.Errorf("%.40q is no MAC address; write it like 52:54:00:12:34:56", mac)
	}
	return append(bytes.Repeat([]byte{0xff}, 6), bytes.Repeat(card, 16)...), nil
}

// CheckWakeOnLAN says why a network card could not wake the host, or returns nil.
// It sees whether the card is armed and has a link, but not what the firmware allows.
func (s Sys) CheckWakeOnLAN(card string) error {
	folder := "class/net/" + card
	switch {
	case !s.says(folder+"/device/power/wakeup", "enabled"):
		return fmt.Errorf("%s is no network card that is armed to wake the host; try ethtool -s %[1]s wol g", card)
	case !s.says(folder+"/carrier", "1"):
		return fmt.Errorf("%s has no link, so no wake packet would reach it", card)
	}
	return nil
}
