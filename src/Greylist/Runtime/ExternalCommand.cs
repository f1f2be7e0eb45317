using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Greylist.Runtime;

/// <summary>A program that the operator named, with its first arguments. No shell is involved.</summary>
internal sealed class ExternalCommand(IReadOnlyList<string> words)
{
    private const int LongestComplaint = 300;

    /// <summary>Splits at blanks. There is no quoting.</summary>
    public static ExternalCommand Parse(string text) =>
        text.Split([' ', '\t'], StringSplitOptions.RemoveEmptyEntries) is { Length: > 0 } words
            ? new ExternalCommand(words)
            : throw new FormatException("the command is empty");

    public ExternalCommand With(params IEnumerable<string> arguments) => new([.. words, .. arguments]);

    /// <summary>
    /// Runs the command to its end. Any failure is an <see cref="IOException"/> that quotes its standard error.
    /// </summary>
    /// <param name="read">Must read to the end of the output, or throw.</param>
    public async Task RunAsync(Action<TextWriter>? write, Func<Stream, Task>? read, CancellationToken cancel)
    {
        cancel.ThrowIfCancellationRequested();
        using var process = Start();
        using var output = process.StandardOutput.BaseStream;
        using var errors = process.StandardError;
        try
        {
            var complaint = ReadComplaintAsync(errors);
            var feeding = Task.Run(() => Feed(process.StandardInput.BaseStream, write), CancellationToken.None);
            await (read?.Invoke(output) ?? output.CopyToAsync(Stream.Null, cancel)).WaitAsync(cancel);
            await process.WaitForExitAsync(cancel);
            if (process.ExitCode != 0)
                throw new IOException($"'{this}' ended with status {process.ExitCode}{await complaint.WaitAsync(cancel)}");
            if (!await feeding.WaitAsync(cancel))
                throw new IOException($"'{this}' ended without reading its input");
        }
        finally
        {
            End(process);
        }
    }

    public override string ToString() => Text.Escape(string.Join(' ', words));

    private Process Start()
    {
        try
        {
            return Process.Start(new ProcessStartInfo(words[0], words.Skip(1))
            {
                RedirectStandardInput = true,
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            })!;
        }
        catch (Win32Exception error)
        {
            var cause = Marshal.GetPInvokeErrorMessage(error.NativeErrorCode);
            throw new IOException($"{Text.Quote(words[0])} cannot be run: {cause}");
        }
    }

    private static void End(Process process)
    {
        try
        {
            if (!process.HasExited)
                process.Kill(entireProcessTree: true);
        }
        catch (Exception error) when (error is AggregateException or Win32Exception)
        {
            // What doas or sudo started is not ours to signal. It finds its pipes closed.
        }
    }

    /// <summary>Whether the command took all of its input.</summary>
    private static bool Feed(Stream input, Action<TextWriter>? write)
    {
        try
        {
            using var writer = new StreamWriter(input, bufferSize: 16_384);
            write?.Invoke(writer);
            return true;
        }
        catch (IOException)
        {
            return false;
        }
    }

    /// <summary>The start of standard error, on one line. The rest is drained, so that the command never blocks on it.</summary>
    private static async Task<string> ReadComplaintAsync(StreamReader errors)
    {
        var start = new char[LongestComplaint];
        var length = await errors.ReadBlockAsync(start);
        await errors.BaseStream.CopyToAsync(Stream.Null);
        var words = new string(start, 0, length).Split([' ', '\t', '\r', '\n', '^'], StringSplitOptions.RemoveEmptyEntries);
        return words.Length > 0 ? ": " + Text.Escape(string.Join(' ', words)) : "";
    }
}
