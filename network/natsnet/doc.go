// Package natsnet joins the processes of a run over NATS.
//
// Each process calls [Connect] and passes the [Conn] to algorithms.Run as its
// transport. One of them may [Listen], so that no server need be installed.
//
// NATS delivers a message at most once. A Conn numbers its messages, keeps them
// until they are acknowledged and sends them again on request. So a lost, late or
// repeated message changes nothing, and neither does a restart of the server.
//
// The package's errors never contain credentials. Its types are safe for
// concurrent use.
package natsnet
