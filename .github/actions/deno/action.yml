name: Deno
description: Install the version of Deno that package.json pins
runs:
  using: composite
  steps:
    - id: pinned
      shell: bash
      run: |
        version=$(node -p 'require("./package.json").optionalDependencies["@deno/linux-x64-glibc"]')
        echo "version=$version" >>"$GITHUB_OUTPUT"
    - uses: denoland/setup-deno@v2
      with:
        deno-version: ${{ steps.pinned.outputs.version }}
