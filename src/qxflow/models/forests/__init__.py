"""Trees grown on binned inputs from histograms of observed and expected deaths."""
