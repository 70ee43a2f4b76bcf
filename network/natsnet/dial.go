package natsnet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// ErrRefused says that the server did not accept the credentials.
var ErrRefused = errors.New("the server refused the credentials")

// Auth is what a process shows to a server, or what an embedded server asks for.
type Auth struct {
	// Give a user and a password, or a token. A URL may hold them instead.
	User, Password, Token string
	// CredentialsFile is a NATS .creds file. An embedded server cannot check one.
	CredentialsFile string
	// TLS, if set, is required of the connection.
	TLS *tls.Config
}

// String hides the secrets, so that printing a configuration is safe.
func (Auth) String() string { return "natsnet.Auth{…}" }

// GoString hides the secrets too.
func (a Auth) GoString() string { return a.String() }

// clientName marks our connections, so that an embedded server can wait for them.
const clientName = "sgne"

// parseURL splits the credentials off a URL, so that no error can repeat them.
func parseURL(address string, auth Auth) (string, Auth, error) {
	if !strings.Contains(address, "://") {
		address = "nats://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return "", auth, errors.New("natsnet: the server's URL is not of the form nats://host:port; percent-encode any credentials in it")
	}
	if password, both := u.User.Password(); both {
		auth.User, auth.Password = u.User.Username(), password
	} else if u.User != nil {
		auth.Token = u.User.Username()
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String(), auth, nil
}

const (
	// retryInterval is the wait between attempts to reach the server, and retryJitter
	// keeps the processes from all trying at once.
	retryInterval = 100 * time.Millisecond
	retryJitter   = 50 * time.Millisecond
	// writeTimeout bounds a write to the server, which would otherwise block the timer.
	writeTimeout = time.Second
	// pingInterval lets a connection that has silently died be replaced within the
	// default peer timeout.
	pingInterval = 2 * time.Second
)

// dial waits for the server. A later failure that resending cannot mend goes to fail.
func dial(ctx context.Context, config Config, fail func(error)) (*nats.Conn, error) {
	options := []nats.Option{
		nats.Name(clientName),
		nats.NoEcho(),
		nats.MaxReconnects(-1), // the session decides when to give up
		nats.ReconnectWait(retryInterval),
		nats.ReconnectJitter(retryJitter, retryJitter),
		nats.ReconnectBufSize(-1), // the session keeps what it must send again
		nats.FlusherTimeout(writeTimeout),
		nats.PingInterval(pingInterval),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if errors.Is(err, nats.ErrPermissionViolation) || refused(err) {
				fail(fmt.Errorf("natsnet: %w: %w", ErrRefused, err))
			}
		}),
	}
	if s := config.Server; s != nil {
		auth := Auth{User: s.auth.User, Password: s.auth.Password, Token: s.auth.Token}
		options = append(options, nats.InProcessServer(s.server))
		return connect(ctx, "nats://embedded", append(options, auth.options()...))
	}
	address, auth, err := parseURL(config.URL, config.Auth)
	if err != nil {
		return nil, err
	}
	return connect(ctx, address, append(options, auth.options()...))
}

func (a Auth) options() []nats.Option {
	options := []nats.Option{nats.UserInfo(a.User, a.Password), nats.Token(a.Token)}
	if a.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(a.CredentialsFile))
	}
	if a.TLS != nil {
		options = append(options, nats.Secure(a.TLS))
	}
	return options
}

// connect tries an address until a server answers, or the context ends.
func connect(ctx context.Context, address string, options []nats.Option) (*nats.Conn, error) {
	for {
		nc, err := nats.Connect(address, options...)
		switch {
		case err == nil:
			return nc, nil
		case refused(err):
			return nil, fmt.Errorf("natsnet: %s: %w", address, ErrRefused)
		case !unreachable(err):
			return nil, fmt.Errorf("natsnet: %s: %w", address, err)
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("natsnet: no server answers at %s (%w): %w", address, err, context.Cause(ctx))
		case <-time.After(retryInterval):
		}
	}
}

// unreachable reports whether an error may only mean that the server is not up yet.
func unreachable(err error) bool {
	if errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) {
		return true
	}
	// A "remote error" is a TLS alert, which only a running server sends.
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op != "remote error"
}

// refused reports whether an error says that the server did not accept the credentials.
func refused(err error) bool {
	return errors.Is(err, nats.ErrAuthorization) || errors.Is(err, nats.ErrAuthExpired) || errors.Is(err, nats.ErrAuthRevoked) ||
		err != nil && strings.Contains(strings.ToLower(err.Error()), nats.AUTHORIZATION_ERR)
}
