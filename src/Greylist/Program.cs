using Greylist.Commands;

// Buffered, since a dump may have millions of lines.
await using var output = new StreamWriter(Console.OpenStandardOutput(), bufferSize: 65_536) { AutoFlush = !Console.IsOutputRedirected };
return await Cli.RunAsync(args, output, Console.Error, TimeProvider.System);
