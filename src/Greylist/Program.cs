using Greylist.Commands;

// Buffered, since a dump may have millions of lines.
var output = new StreamWriter(Console.OpenStandardOutput(), bufferSize: 65_536) { AutoFlush = !Console.IsOutputRedirected };
var exitCode = await Cli.RunAsync(CalledAs() == "spamdb" ? ["db", .. args] : args, output, Console.Error, TimeProvider.System);
try
{
    await output.DisposeAsync();
    return exitCode;
}
catch (IOException fault)
{
    await Console.Error.WriteLineAsync($"greylist: the output cannot be written: {fault.Message}");
    return Cli.Failure;
}

// The runtime follows symbolic links, so only the kernel still knows the name that was typed.
static string CalledAs() => Path.GetFileName(
    File.Exists("/proc/self/cmdline")
        ? File.ReadAllText("/proc/self/cmdline").Split('\0')[0]
        : Environment.GetCommandLineArgs()[0]);
