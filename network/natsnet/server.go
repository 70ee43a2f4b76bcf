package natsnet

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// ErrExposed says that a server would be open to other hosts without credentials.
var ErrExposed = errors.New("an address other than loopback needs credentials, or an explicit opt-out")

// A ServerConfig says how to start an embedded server.
type ServerConfig struct {
	// Address is "host:port". The default is a free port of 127.0.0.1.
	Address string
	// Auth is what clients must show.
	Auth Auth
	// Insecure allows an address other than loopback with no credentials. Anyone
	// who can reach it can then read and forge the run's messages.
	Insecure bool
}

// A Server is a NATS server inside this process.
type Server struct {
	server *server.Server
	auth   Auth
}

const (
	// tlsTimeoutSeconds allows for a handshake with a distant or busy host.
	tlsTimeoutSeconds = 5
	// listenTimeout bounds the wait for the server to start, and listenPoll is the time
	// between checks of whether it has failed to.
	listenTimeout = 10 * time.Second
	listenPoll    = 20 * time.Millisecond
	// idleTimeout is the silence after which a client counts as dead. A living one
	// sends several heartbeats a second.
	idleTimeout = 3 * time.Second
)

// Listen starts a server.
func Listen(config ServerConfig) (*Server, error) {
	host, portText, err := net.SplitHostPort(cmp.Or(config.Address, "127.0.0.1:0"))
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || strings.Contains(host, "@") {
		return nil, errors.New("natsnet: the address to listen on is not of the form host:port")
	}
	if host == "localhost" {
		host = "127.0.0.1"
	}
	auth := config.Auth
	address, _ := netip.ParseAddr(host) // a name is not loopback
	verifiesClients := auth.TLS != nil && auth.TLS.ClientAuth == tls.RequireAndVerifyClientCert
	switch {
	case auth.CredentialsFile != "":
		return nil, errors.New("natsnet: an embedded server cannot check a credentials file; use a token, or a server of your own")
	case (auth.User == "") != (auth.Password == "") || auth.User != "" && auth.Token != "":
		return nil, errors.New("natsnet: give the server either a user with a password, or a token")
	case !address.IsLoopback() && auth.User == "" && auth.Token == "" && !verifiesClients && !config.Insecure:
		return nil, fmt.Errorf("natsnet: %s: %w", config.Address, ErrExposed)
	}
	s, err := server.NewServer(&server.Options{
		Host: host, Port: cmp.Or(int(port), server.RANDOM_PORT), NoSigs: true, NoSystemAccount: true,
		Username: auth.User, Password: auth.Password, Authorization: auth.Token,
		TLSConfig: auth.TLS, TLS: auth.TLS != nil, TLSVerify: verifiesClients, TLSTimeout: tlsTimeoutSeconds,
	})
	if err != nil {
		return nil, fmt.Errorf("natsnet: %w", err)
	}
	log := make(fatalLog, 1)
	s.SetLogger(log, false, false)
	s.Start()
	deadline := time.Now().Add(listenTimeout)
	for len(log) == 0 && time.Now().Before(deadline) {
		if s.ReadyForConnections(listenPoll) {
			return &Server{s, auth}, nil
		}
	}
	s.Shutdown()
	log.Fatalf("the server did not start") // kept only if the server gave no reason
	return nil, fmt.Errorf("natsnet: %s", <-log)
}

// fatalLog keeps the first reason why a server could not start, and logs nothing.
type fatalLog chan string

func (l fatalLog) Fatalf(format string, args ...any) {
	select {
	case l <- fmt.Sprintf(format, args...):
	default:
	}
}

func (fatalLog) Noticef(string, ...any) {}
func (fatalLog) Warnf(string, ...any)   {}
func (fatalLog) Errorf(string, ...any)  {}
func (fatalLog) Debugf(string, ...any)  {}
func (fatalLog) Tracef(string, ...any)  {}

// URL returns the address for other processes to join.
func (s *Server) URL() string { return s.server.ClientURL() }

// Shutdown stops the server once no process of any run is using it, or when the
// context ends. Close this process's own connection first.
func (s *Server) Shutdown(ctx context.Context) {
	active := func(c *server.ConnInfo) bool {
		return c.Name == clientName && time.Since(c.LastActivity) < idleTimeout
	}
	for ctx.Err() == nil {
		if list, err := s.server.Connz(nil); err != nil || !slices.ContainsFunc(list.Conns, active) {
			break
		}
		time.Sleep(tick)
	}
	s.server.Shutdown()
	s.server.WaitForShutdown()
}
