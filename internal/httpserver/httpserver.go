// Package httpserver makes HTTP servers that a slow or oversized client cannot tie up.
package httpserver

import (
	"net/http"
	"time"
)

// WriteTimeout is how long a handler has to answer.
const WriteTimeout = time.Minute

// New returns a server with limits on time and on the size of headers.
func New(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      WriteTimeout,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    16 << 10,
	}
}
