package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/sgne-go/sgne/network/natsnet"
)

// shutdownGrace is how long the embedded server outlives an interrupt. It is
// below the 10 s after which the other processes give up on a silent peer.
const shutdownGrace = 8 * time.Second

func (in *invocation) agent() (int, error) {
	m, err := in.chosenMethod()
	if err := cmp.Or(err, in.prepareAgent(m)); err != nil {
		return exitInput, err
	}
	f, err := in.load()
	if err != nil {
		return exitInput, err
	}
	if agents := f.Game.Agents(); in.nats.Shards > agents {
		return exitInput, fmt.Errorf("--shard: there are %d shards, but the game has only %d agents", in.nats.Shards, agents)
	}
	if in.server.Address != "" {
		in.nats.Server, err = natsnet.Listen(in.server)
		if errors.Is(err, natsnet.ErrExposed) {
			return exitInput, fmt.Errorf("--listen: %w: set SGNE_NATS_TOKEN, or pass --insecure", err)
		} else if err != nil {
			return exitInput, fmt.Errorf("--listen: %w", err)
		}
		// After an interrupt the others still need the server, to stop where this process did.
		late, cancel := context.WithCancel(context.WithoutCancel(in.ctx))
		defer cancel()
		defer context.AfterFunc(in.ctx, func() { time.AfterFunc(shutdownGrace, cancel) })()
		defer in.nats.Server.Shutdown(late)
		if strings.HasSuffix(in.server.Address, ":0") {
			_, _ = fmt.Fprintln(in.stderr, "sgne: listening at", in.nats.Server.URL()) // a lost note is no failure
		}
	}
	if limit := in.settings.Timeout; limit > 0 && in.nats.StartTimeout == 0 {
		in.nats.StartTimeout = limit
	}
	conn, err := natsnet.Connect(in.ctx, in.nats)
	_, byPeer := errors.AsType[*natsnet.PeerError](err)
	if byPeer || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return in.reportUnstarted(err)
	} else if err != nil {
		return exitInput, err
	}
	defer conn.Close()
	// A progress bar would need the residual, and so show every process all of x.
	in.settings.Transport = conn
	return in.runOn(f, m, nil)
}

func (in *invocation) prepareAgent(m method) (err error) {
	switch {
	case !m.takesSteps():
		return fmt.Errorf("--method: %s runs in one process only; use sgne run", m.name)
	case in.nats.Shards == 0:
		return errors.New("--shard is missing; want i/n")
	case (in.server.Address == "") == (in.nats.URL == ""):
		return errors.New("give either --listen HOST:PORT or --nats URL")
	case in.nats.Shard > 0:
		in.trace, in.plot, in.csv, in.chart = "", "", "", "" // shard 0 writes them
	}
	for _, path := range []*string{&in.settings.CheckpointFile, &in.resume} {
		if *path != "" {
			*path = fmt.Sprintf("%s.%d", *path, in.nats.Shard)
		}
	}
	auth := &in.nats.Auth
	auth.Token = os.Getenv("SGNE_NATS_TOKEN")
	auth.User, auth.Password = os.Getenv("SGNE_NATS_USER"), os.Getenv("SGNE_NATS_PASSWORD")
	auth.TLS, err = in.loadTLS()
	in.server.Auth = *auth
	return err
}

func (in *invocation) loadTLS() (*tls.Config, error) {
	if in.tlsCA+in.tlsCert+in.tlsKey == "" {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	serves := in.server.Address != ""
	if in.tlsCert+in.tlsKey != "" || serves {
		pair, err := tls.LoadX509KeyPair(in.tlsCert, in.tlsKey)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if in.tlsCA == "" {
		return config, nil
	}
	pem, err := os.ReadFile(in.tlsCA)
	if err != nil {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("--tls-ca: %s holds no PEM certificate", in.tlsCA)
	}
	if serves {
		config.ClientCAs = config.RootCAs
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return config, nil
}
