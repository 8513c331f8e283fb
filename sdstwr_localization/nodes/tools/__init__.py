"""The nodes behind `record`, `play`, `status`, `view` and `demo`."""
