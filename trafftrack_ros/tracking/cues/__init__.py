"""What a picture says about one vehicle. Each cue turns a `Sighting` into constraints."""
