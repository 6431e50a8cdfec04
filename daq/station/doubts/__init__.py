"""Where a station finds that its record can't show whether an electrode was sound."""
