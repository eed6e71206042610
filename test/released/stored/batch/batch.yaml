format_version: 1
runs:
- {folder: video, input: FOLDER/scene/video.mp4}
