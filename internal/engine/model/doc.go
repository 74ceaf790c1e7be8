// Package model learns what is normal for one series, or one group, and scores
// its samples so that 1 is the alert line on all of them.
package model
