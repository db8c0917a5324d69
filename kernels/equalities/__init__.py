"""Moving trials onto equality constraints: by projection, or by a model of the constraints."""
