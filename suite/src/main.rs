fn main() -> std::process::ExitCode {
    vkimage::cli::main()
}
