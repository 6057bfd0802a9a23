"""Files in and out: workbooks, time series and the saved document."""
