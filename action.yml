name: qop
description: Install a pinned, checksum-verified qop and run a command with it
branding:
  icon: database
  color: blue

inputs:
  command:
    description: The arguments of qop, such as `up --yes`. Quotes group words; nothing is expanded.
    required: true
  working-directory:
    description: The folder to run in.
    default: "."
  version:
    description: The release to install, such as 0.5.2. By default, the version of the action itself.
    default: ""
  sha256:
    description: The SHA-256 that the executable must have. By default, the one in the release's SHA256SUMS.
    default: ""
  download-url:
    description: A mirror of the release, as the URL of the folder that holds its files.
    default: ""

runs:
  using: composite
  steps:
    # Inputs go through the environment, so the shell never reads them as code.
    - shell: bash
      run: exec bash "$GITHUB_ACTION_PATH/action/run.sh"
      env:
        INPUT_COMMAND: ${{ inputs.command }}
        INPUT_WORKING_DIRECTORY: ${{ inputs.working-directory }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_SHA256: ${{ inputs.sha256 }}
        INPUT_DOWNLOAD_URL: ${{ inputs.download-url }}
        ACTION_REPOSITORY: ${{ github.action_repository }}
