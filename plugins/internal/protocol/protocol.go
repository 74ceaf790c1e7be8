// Package protocol is what a plugin and its host agree on: the code generated
// from detector.proto, the handshake and the limits.
package protocol

//go:generate go run -C ../generate .

import (
	"context"

	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
)

const (
	// MaxMessageBytes limits a request or an answer, and so a model's state.
	MaxMessageBytes = 64 << 20
	// BatchBytes is the size at which a batch is cut. It keeps ordinary messages
	// within gRPC's default limit of 4 MiB.
	BatchBytes = 1 << 20

	// Name is the service's key in go-plugin's table.
	Name = "detector"
)

// Handshake carries the protocol's version, which changes only when an existing
// plugin would stop working.
var Handshake = plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "DRIFTWOOD_PLUGIN", MagicCookieValue: Name}

// Plugins returns go-plugin's table for a plugin's server, or for nil a host's.
func Plugins(server DetectorServer) plugin.PluginSet {
	return plugin.PluginSet{Name: &binding{server: server}}
}

type binding struct {
	plugin.NetRPCUnsupportedPlugin
	server DetectorServer
}

func (b *binding) GRPCServer(_ *plugin.GRPCBroker, s *grpc.Server) error {
	RegisterDetectorServer(s, b.server)
	return nil
}

func (*binding) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return NewDetectorClient(conn), nil
}
