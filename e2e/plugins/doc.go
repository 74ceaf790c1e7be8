// Package plugins tests detector plugins under every front end, and follows
// docs/plugins.md.
package plugins
