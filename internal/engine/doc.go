// Package engine turns samples into scores, for every front end alike.
//
// A sample is matched to a rule, finds its series in a table, and is judged by
// that series' model. Process does this for a batch in four steps, each of which
// may feed the later ones: plain series, histograms, groups, plugins.
//
// Every series, group and histogram is an entry of the one table, with a lock of
// its own. The only entries locked together are a histogram and then one of its
// series; anything else that needs a second entry only tries its lock.
package engine
