"""What a sharp, clean picture is expected to look like."""
