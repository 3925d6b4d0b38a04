"""The named checks that each finding is put through. One that it fails is a doubt."""
