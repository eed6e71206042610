"""What a frame says about one vehicle. Each cue turns a `Sighting` into constraints."""
