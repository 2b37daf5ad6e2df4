"""Running a pipeline in the background, on live input or a recording that plays."""
