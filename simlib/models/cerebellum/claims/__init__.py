"""The paper's claims and their verdicts. A fitted claim was a term of a calibration's score."""
