//! Why a compile or a link has no result.

use gcnc_backend::Error as BackendError;

/// Whose fault an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input breaks a rule, or its parts do not fit each other.
    Invalid,
    /// The input uses something that gcnc cannot compile.
    Unsupported,
    /// The input needs more than the hardware or the options allow.
    Limit,
    /// A part cannot serve the state or the other part. A whole compile can.
    Unserved,
    /// A bug in gcnc.
    Bug,
}

/// Why there is no result.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// Whose fault it is.
    pub kind: ErrorKind,
    /// The index of the input that it concerns.
    pub input: usize,
    pub(crate) message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, input: usize, cause: impl ToString) -> Error {
        Error { kind, input, message: cause.to_string() }
    }

    pub(crate) fn at(self, input: usize) -> Error {
        Error { input, ..self }
    }

    pub(crate) fn of_frontend(input: usize, error: gcnc_frontend::Error) -> Error {
        let invalid = matches!(error, gcnc_frontend::Error::Invalid { .. });
        Error::new(if invalid { ErrorKind::Invalid } else { ErrorKind::Unsupported }, input, error)
    }

    pub(crate) fn of_backend(input: usize, error: BackendError) -> Error {
        let kind = match error {
            BackendError::Mismatch(_) => ErrorKind::Invalid,
            BackendError::Unsupported { .. } => ErrorKind::Unsupported,
            BackendError::Limit(_) | BackendError::RegisterLimit { .. } => ErrorKind::Limit,
            BackendError::Pass(gcnc_mir::PassError::TooLarge(_)) => ErrorKind::Limit,
            _ => ErrorKind::Bug,
        };
        Error::new(kind, input, error)
    }
}
