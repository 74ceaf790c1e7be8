// Autoencoder is an example plugin: a small neural network that learns, point by
// point, to reproduce its input through a narrow layer. What it reproduces badly
// is anomalous. It is like the streaming autoencoder that the StreamRHF report
// (2025) compares against, but standardises its inputs as they come.
//
// Its parameters, with their defaults:
//
//	hidden         2     units in the narrow layer
//	learning_rate  0.01  the size of each training step
//	window         2048  points over which means and variances are taken
package main

import "github.com/driftwood-metrics/driftwood/plugins"

func main() { plugins.Serve(newAutoencoder) }
