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

// locate splits the credentials off a URL, so that no error can repeat them.
func locate(address string, auth Auth) (string, Auth, error) {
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

// dial waits for the server. Later failures that resending cannot mend go to fail.
func dial(ctx context.Context, config Config, fail func(error)) (*nats.Conn, error) {
	options := []nats.Option{
		nats.Name(clientName), nats.NoEcho(), nats.MaxReconnects(-1), nats.ReconnectWait(100 * time.Millisecond),
		nats.ReconnectJitter(50*time.Millisecond, 50*time.Millisecond), nats.ReconnectBufSize(-1),
		nats.FlusherTimeout(time.Second), nats.PingInterval(2 * time.Second),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if errors.Is(err, nats.ErrPermissionViolation) || refused(err) {
				fail(fmt.Errorf("natsnet: %w: %w", ErrRefused, err))
			}
		}),
	}
	address, auth, err := "", config.Auth, error(nil)
	if s := config.Server; s != nil {
		address, auth = "nats://embedded", Auth{User: s.auth.User, Password: s.auth.Password, Token: s.auth.Token}
		options = append(options, nats.InProcessServer(s.server))
	} else if address, auth, err = locate(config.URL, auth); err != nil {
		return nil, err
	}
	options = append(options, nats.UserInfo(auth.User, auth.Password), nats.Token(auth.Token))
	if auth.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(auth.CredentialsFile))
	}
	if auth.TLS != nil {
		options = append(options, nats.Secure(auth.TLS))
	}
	for {
		nc, err := nats.Connect(address, options...)
		network, _ := errors.AsType[*net.OpError](err)
		switch {
		case err == nil:
			return nc, nil
		case refused(err):
			return nil, fmt.Errorf("natsnet: %s: %w", address, ErrRefused)
		case errors.Is(err, nats.ErrNoServers), errors.Is(err, io.EOF), network != nil && network.Op != "remote error":
		default:
			return nil, fmt.Errorf("natsnet: %s: %w", address, err)
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("natsnet: no server answers at %s (%w): %w", address, err, context.Cause(ctx))
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func refused(err error) bool {
	return errors.Is(err, nats.ErrAuthorization) || errors.Is(err, nats.ErrAuthExpired) || errors.Is(err, nats.ErrAuthRevoked) ||
		err != nil && strings.Contains(strings.ToLower(err.Error()), nats.AUTHORIZATION_ERR)
}
